// Package eventual tells whether a store converged and lost nothing, and judges the reads
// of sets, listings and counters.
//
// Start with [Audit], on a history whose last reads are marked as final. It gives a verdict
// for each model, and [Report.Witness] names the element or the update that was lost.
//
// # Cells
//
// Each element of a set, and each key that a listing covers, is a cell that is present or
// absent. A read of the set, or a listing, shows the state of all its cells at once. In
//
//	ann: add(s,a) add(s,b)
//	bob: read(s) = [b]
//
// bob's read shows the cell a as absent, and the cell b as present. For one cell, a read's
// candidates are the updates that give the state that it shows, did not fail, and did not
// start after the read had ended. For absent, the initial state is one too. A read without
// a candidate violates every model here.
//
// Each model then asks whether all candidates of some cell are out of date. The models are
// read-your-writes and monotonic-reads (session.go), read-after-write (late.go) and eventual
// (final.go). A counter has no candidates, but bounds that a read must lie between
// (counter.go).
//
// # Eventual consistency
//
// Vogels, in "Eventually Consistent", promises only that if no new updates are made, all
// reads eventually return the last updated value. A finite history cannot refute "eventually",
// so its author must say which reads came late enough. Those are the final reads: the ones
// that are marked [uot.Op.Final], or that started [Options.Settle] after the last update. The
// model is violated if a final read has lost an update, or if two of them differ. It applies
// to registers too: a register is a cell whose state is its value.
//
// [Report.Windows] answers the question of Bermbach and Tai's "Eventual Consistency: How soon
// is eventual?" for sets and listings: how long each element took to show in every read.
//
// # The cost
//
// A set with 10,000 elements and as many reads has 100 million pairs of a read and a cell, and
// nearly all are plainly fine. So a read is kept as a few runs of cells (reads.go), and each
// model marks the few states that could be wrong at the moment (marks.go). Only where a read
// shows a marked state is the model's definition applied. Package reference applies it to
// every pair.
package eventual
