// Package staleness measures how stale a read was, and checks the two models
// that are about real time: read-after-write and linearizable.
//
// Start with [Audit] for a verdict on those two models, or with [Measure] to learn how far
// behind some reads were.
//
// # Measuring
//
// [Measure] follows Liu, Wang and Wu, "Consistency as a Service". It compares a
// read's source with the latest writes: the causally last ones among the writes
// that overwrite the source and were issued no later than the read. The distance
// is taken in operations, from the logical vectors, and in time, from the
// authors' clocks. That costs what package causal does: O(operations × users).
//
// # Checking
//
// [Audit] needs a start and an end time for each read and write. One operation
// precedes another if it ends before the other starts, by more than the clock
// skew θ, so equal times overlap. A write that timed out never ends.
//
// Linearizability is NP-complete in general, but not when each value is written
// once: see Gibbons and Korach, "Testing Shared Memories". A write and its reads
// must then take effect with no other write between them, and are called a zone.
// The value must stay from the earliest end among them to the latest start.
// A history is linearizable unless a read precedes its own write, or two values
// of a key each have an operation that precedes one of the other's.
// Audit first tests each key for both (suspects.go). Where a key fails, it sorts the
// operations by time, and finds the reads to blame in one sweep. Each step takes
// O(n log n) at worst, however many users overlap. The file linearizable.go shows the
// zones and the sweep on an example.
//
// A key takes a search exactly if it has a compare-and-set, an append, or a read with
// several possible sources. That is a read of a value that was written twice, or a read of
// nothing from a key that is deleted. The search is exact, but may run out of time or
// memory. Keys are searched on all cores and in rounds of growing effort, so a hard one
// does not hide a violation on another. The search follows Lowe, "Testing for
// linearizability", and is in the package internal/linearize.
//
// A linearization also says which write each such read saw. Where the times do not show a
// user's own order or a message, those sources could close a cycle in causal order, which
// violates every model. So Audit then also looks for sources that close none.
package staleness
