// Package causal audits a history for causal consistency and its relatives: the
// four session guarantees, causal, convergent and causal-memory. It needs no
// clocks.
//
// Start with [Audit], which gives a verdict for each model and a witness for each violation.
// [NewGraph] gives happens-before itself. To check other models too, call consistency.Check.
//
// # The idea
//
// This is the global audit of Liu, Wang and Wu, "Consistency as a Service".
// Operations are the nodes of a graph. Time edges are program order, messages and the
// order of logical vectors. Data edges are reads-from: they lead to each read from its
// source, the write whose value it returned. A path of such edges is happens-before,
// which [Graph] offers as data. Take this history:
//
//	ann: W(x,1) W(x,2)
//	bob: R(x,2) R(x,1)
//
// There is a path from W(x,1) through W(x,2) and R(x,2) to R(x,1). So bob's last read
// returned a value that, as bob could know, had been overwritten. In general, if a write w
// lies on a path from another write s of the same key to a read of s, the read says that w
// is older than s: a causal edge from w to s. That edge closes a cycle, and the read is
// stale: it violates causal. Unlike the paper, the audit follows paths across keys, keeps
// writes that nobody read, and lets w and s have one author. Package reference has the
// algorithm as printed.
//
// The session guarantees ask by which route the reader knew of w, so only stale reads are
// looked at for them. Above, bob had read w, which violates monotonic-reads. Convergent and
// causal-memory also add the causal edges between concurrent writes, and look for a cycle,
// as in Bouajjani, Enea, Guerraoui and Hamza, "On Verifying Causal Consistency".
//
// After deletes and repeated values, a read has several candidate sources, and a model
// holds if it does for some choice of them. The audit then rules out candidates to prove
// a violation, and checks a likely choice to prove that there is none. If neither works,
// it searches the choices. That is NP-complete, and the verdict is unknown if it gives up.
//
// # The cost
//
// The graph is never built in full. Operations are numbered in a topological order and
// given vector clocks, which answer "is there a path?" in constant time. That is
// O(operations × users) at worst, and far less if users come and go. A read then needs a
// look only at the writes of its key that are numbered between its source and itself,
// only at each user's last, and only until one overwrites the source. Convergent and
// causal-memory also look at the writes that are concurrent with the source. Both take
// polynomial time, but causal-memory makes a pass of its own for each user.
//
// # Reading the code
//
// Start with execution.go, which has the terms and calls the steps in order:
//
//   - stale.go finds the stale reads. It is the audit itself.
//   - session.go tells which session guarantees each of them violates.
//   - convergent.go and memory.go check the two stronger models.
//   - witness.go turns a violation into a path that a person can follow.
//
// candidates.go and eliminate.go run those steps for different choices of sources.
package causal
