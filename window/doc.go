// Package window computes inconsistency windows: for how long after a write a
// store still returned something older. It follows Bermbach and Tai's "Eventual
// Consistency: How soon is eventual?". It does no I/O and reads no clock;
// package window/probe feeds it from a live store.
//
// One writer writes versions 1, 2, 3 and so on to one key, and many readers
// poll that key. The client-observed window of write n runs from that write to
// the start of the last read, by any reader, of an older version. It is the
// last stale read that counts, not the first fresh one, because reads need not
// be monotonic. If a reader never saw write n or a later one, the window is
// unfinished, and its length is only a lower bound. A window can also end unseen
// in a [Gap], while a reader gets no answer.
//
// Each [Reader] condenses its reads into a [Summary]. A [Collector] takes the
// writes and the summaries, in any order, and gives a [Result]: a [Series] of
// windows with its quantiles, histogram and phases, the slowest zones, and the
// chance of a fresh read some time after a write. [DataCentric] gives the
// windows that the replicas' own logs show. Measured from the [Ack], the
// observed window never exceeds that one, and approaches it with more readers;
// [ReadersFor] says how many reach every replica.
//
// A read costs O(1) time, and no memory once it is flushed. A collector keeps
// O(writes × readers) numbers, however many reads there were. It takes up to
// 10,000 readers and 2 million writes, while their product is at most 50
// million, which takes about 1 GiB. With [Options.Keep], a run can have any length.
package window
