// Package has decides when to issue auditing reads, and works out what they
// earn. It is Section VI of "Consistency as a Service: Auditing Cloud
// Consistency", which names it the heuristic auditing strategy (HAS).
//
// Only a read can reveal a violation, so an auditor adds reads of its own.
// Time is cut into slices, each normal or abnormal, and a read reveals the
// state of its slice. The provider pays s for each of the v abnormal slices
// that are revealed and charges r for each of the n reads, so the profit is
// s·v − r·n. Violations come in episodes of several slices: a good strategy
// reads seldom while all is well, and often once it has revealed one.
//
// A [Scheduler] is told what the last read revealed and answers how many
// slices to wait. It does no I/O and reads no clock, and its randomness comes
// from a seed. [New] makes one for each [Strategy]. Package audit runs a
// scheduler against a live store. [Simulate] and [Compare] run schedulers
// against a [Trace], which is synthetic or made of measured delays.
//
// A scheduler takes amortised constant time for each read, and constant memory
// but for the reads of one interval. A simulation takes time in proportion to
// its reads and episodes.
package has
