// Package sim is MiniStorage: a replicated key-value store in memory whose lag
// is known, after Bermbach and Tai's "Eventual Consistency: How soon is
// eventual?". Test code against it to see how that code bears stale reads, or
// test a checker against it, since it knows the truth.
//
// Start with [New], and give the code under test a [Cluster.Client] as its store.
//
// A [Cluster] has N replicas behind a load balancer. The balancer sends each
// call of a [Client] to one replica, the coordinator. A write is applied at
// once on W replicas, the coordinator among them, and reaches each of the
// others after a [Lag]. A read asks R replicas and returns the newest answer.
// The write that was issued last wins. So:
//
//   - with R+W > N the store is linearizable;
//   - with [Options.Causal] it is causally consistent, although reads are stale;
//   - otherwise it is only eventually consistent, and with [Random] routing a
//     client can miss even its own write.
//
// A client can also delete, compare and set, append, and begin a [Transaction].
// It can keep sets and counters, and list keys. These lag as values do, and a read
// merges what its quorum has: every element's newest update, and every increment
// once. A key has one type. Put and Delete work on a key of any type, and the other
// calls return an error for a key of another type than theirs.
//
// A cluster runs no goroutine and needs no closing. Writes in transit wait in a
// queue, and each call first delivers those that are due. It therefore runs on
// the wall clock, on an injected one, and under [testing/synctest], where an
// hour of lag takes no time. The same seed and the same calls at the same times
// give the same results.
//
// A call costs O(N log q), with q writes in transit; in causal mode, O(N²) more
// for each write delivered. A read of a set also looks at each element that it ever
// had, one of a counter at its increments in transit, and a listing at every key.
// Memory grows with the keys, the elements, the writes in transit and the apply
// log, which [Options.DiscardApplyLog] turns off.
package sim
