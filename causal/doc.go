// Package causal audits a history for causal consistency and its relatives: the
// four session guarantees, causal, convergent and causal-memory. It needs no
// clocks.
//
// # The idea
//
// This is the global audit of Liu, Wang and Wu, "Consistency as a Service".
// Operations are the nodes of a graph. Time edges follow each user's order, the
// messages and the logical vectors, and a data edge leads from a write to each
// read of it. If a write w lies on a route from another write s of the same key
// to a read of s, the read says that w is older than s: a causal edge from w to
// s. That edge closes a cycle, and the read is a violation. Unlike the paper,
// the audit follows routes across keys, keeps writes that nobody read, and lets
// w and s have one author.
//
// The session guarantees ask by which route the reader knew of w, so only reads
// that violate causal are looked at for them. Convergent and causal-memory also
// add the causal edges between concurrent writes, and look for a cycle, as in
// Bouajjani, Enea, Guerraoui and Hamza, "On Verifying Causal Consistency".
//
// # The cost
//
// The graph is never built in full. Operations are numbered in a topological
// order and given vector clocks, which answer "is there a route?" in constant
// time. A read then needs a look only at the writes of its key that are numbered
// between its source and itself, and only at each user's last. That is
// O(operations × users) for the clocks, and for a read as little as its
// staleness and at most O(users × log operations). A write that timed out and was
// read counts as a user of its own. Causal-memory passes over the history for each
// user, and is much the slowest.
package causal
