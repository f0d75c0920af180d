// Package isolation tells which isolation levels a history of transactions keeps,
// and proves each violation with a cycle of transactions.
//
// Start with [Audit], which gives a verdict for each level. [Report.Witness] then explains a
// violation, and [Report.Shrink] cuts the history down to it.
//
// The levels are those of Adya's "Weak Consistency", under the names that Jepsen
// gives them; package model defines each. Keys hold registers, or lists that grow by
// appends. A register may be deleted, and its values may repeat. A list's elements must be unique.
//
// # How it works
//
// A level holds if the transactions can be put in an order that explains their reads. A
// history says of some pairs which must come first: a reader comes after the writer of its
// value, for one. These pairs are the edges of a graph, and an order exists exactly if the
// graph has no cycle. What makes this hard is that some edges depend on the order in which
// the writes of a key took effect, which a history mostly does not show.
//
// The steps, in the order in which to read them, are:
//
//  1. Find the write behind each read (index.go, values.go, sources.go), and from that the
//     versions of each key and the reads of them (execution.go). Some reads are wrong by
//     themselves, such as a read of an aborted write (faults.go).
//  2. Draw the edges that hold whatever the order of the writes (graph.go, edges.go), and
//     look for cycles (cycles.go). That decides read-committed.
//  3. Read-atomic and transactional-causal add the edges of one more rule (visibility.go,
//     causal.go). They too take polynomial time.
//  4. The three strong levels, snapshot-isolation, serializable and strict-serializable, need an
//     order of each key's versions, and finding one is NP-complete. A schedule sorts the graph
//     (schedule.go), and a search mends the order of the versions where that fails (choices.go,
//     search.go). Before the search, a few swaps of versions are tried (swaps.go), and then the
//     orders that are forced are derived (derive.go).
//  5. Turn a cycle into a proof about operations (proof.go), name it (anomalies.go), and make
//     its witness (evidence.go). shrink.go cuts a history down to a violation.
//  6. If several writes could explain a read, it is in doubt (doubts.go, candidates.go). Guess
//     its source (guess.go, replay.go), or else go through the cases (cases.go).
//
// check.go calls these steps for each level. Before step 2 it tries a short search (shortcut.go),
// which for most correct stores shows at once that all levels hold.
package isolation
