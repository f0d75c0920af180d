// Package consistency tells whether a replicated store kept its promise, shows
// why not, and measures by how much.
//
// [Check] is the way in: a history goes in, and a [Report] comes out, with a
// verdict for each model and a witness for each violation. The first example checks
// a small history. The others show the three usual uses: in a service, in an
// integration test, and for coursework.
//
// # A map of the library
//
// To record and audit what clients did:
//
//   - uot: operations and tables, and a recorder that checks reads online
//   - uot/trace: history files, of our own and of Jepsen
//   - model: the names of the models, verdicts and results
//   - causal: the session guarantees, causal, convergent and causal-memory
//   - staleness: how stale a read was; read-after-write and linearizable
//   - isolation: the isolation levels of transactions
//   - eventual: sets, listings and counters; whether a store converged
//   - reference: the papers' algorithms and the models' definitions, written to be read
//   - witness: the evidence for a violation, verified and told in sentences
//   - report: results as text, JSON, HTML, DOT and ShiViz
//   - consistencytest: one-line assertions for go test
//
// To give each end user of a service read-your-writes:
//
//   - session: checks each read against marks in the user's cookies, or in a store
//   - session/replicas: sends any SQL query to a standby that has the user's writes
//   - metrics: Prometheus collectors for those, and for uot, audit and lww/objects
//
// To audit a provider continuously:
//
//   - audit: members, rounds, garbage collection, election and the SLA
//   - has: when to issue auditing reads, and what they earn
//
// To measure how soon "eventual" is:
//
//   - window: inconsistency windows and their statistics
//   - window/probe: a writer and readers against a live store
//   - window/probe/remote: a probe's readers on other hosts
//   - sim: MiniStorage, a replicated store with known lag
//
// To pick the same latest version at every site:
//
//   - vclock: vector clocks
//   - lww: last-writer-wins versions and registers
//   - lww/objects: a versioned object store, with Write-Repair and Read-Repair
//
// To connect all these to a store or a message bus:
//
//   - driver/redis: a store on Redis, and a place for the marks of package session
//   - driver/postgres: a store on PostgreSQL, and the metadata of lww/objects
//   - driver/s3: a store in a bucket, and the data of lww/objects
//   - driver/http: a store on any server that takes PUT and GET, to measure its caches
//   - driver/nats: a message bus on NATS JetStream
//   - driver/memory: a store and a message bus inside one process
//
// The command cmd/consistency checks history files and probes live stores from a shell.
//
// Only metrics, the command and the drivers for Redis, PostgreSQL, S3 and NATS import
// other modules. All other packages need nothing but the standard library.
package consistency
