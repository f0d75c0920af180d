package witness

import "slices"

// The dependencies between transactions, as Adya names them. Each is an edge between
// two operations, and says that the transaction of From comes before that of To. So
// do [Time], from the end of a user's transaction to the start of a later one, and
// [RealTime].
const (
	// WriteRead: To returned the value or the element that From wrote.
	WriteRead Kind = "wr"
	// WriteWrite: both write one key, and To's version is the later. Because is one
	// WriteRead edge to a read that shows this: a list that has the order, or a read
	// by To's transaction. Or it is the cycle that the other order would close, in
	// which that other order stands as an edge without a Because.
	WriteWrite Kind = "ww"
	// ReadWrite, an anti-dependency: From read a version of the key that is older
	// than To's. If it returned a register's value, Because is the WriteWrite edge
	// from the write of that value.
	ReadWrite Kind = "rw"
)

// HasEdge reports whether the proof has an edge of the given kind: in Edges, in the Because
// of one of those, or in a proof of Excluded. It does not look at Others.
//
// For an isolation level, that tells which order an anomaly needs. If the proof has a
// [RealTime] edge, Elle ends the anomaly's name with "-realtime". Otherwise, if it has a
// [Time] edge, which is a user's own order, Elle ends the name with "-process".
func (w Witness) HasEdge(kind Kind) bool {
	found := slices.ContainsFunc(w.Excluded, func(e Exclusion) bool { return e.Proof.HasEdge(kind) })
	visitEdges(w.Edges, make(map[*Edge]bool), func(e *Edge) { found = found || e.Kind == kind })
	return found
}

// visitEdges visits some edges and their reasons. Several edges can share one reason, so it
// notes in visited the first edge of each list that it has been through.
func visitEdges(edges []Edge, visited map[*Edge]bool, visit func(*Edge)) {
	if len(edges) == 0 || visited[&edges[0]] {
		return
	}
	visited[&edges[0]] = true
	for i := range edges {
		visit(&edges[i])
		visitEdges(edges[i].Because, visited, visit)
	}
}

// ofTransactions reports whether w is about an isolation level.
func (w Witness) ofTransactions() bool { return w.Model.IsIsolationLevel() }

// transactionSteps returns the steps of all of w's transactions, in the table's order.
func (w Witness) transactionSteps() []Step {
	steps := slices.Concat(w.Transactions...)
	slices.SortFunc(steps, func(a, b Step) int { return a.Index - b.Index })
	return steps
}
