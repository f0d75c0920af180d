package isolation

import (
	"slices"

	"github.com/consistency/consistency/internal/graph"
)

// This file says how a dependency graph keeps its edges, and how they are followed. They are
// always followed backwards, from a node to those that must come before it.
//
// The session and wr edges are not stored, since the execution has them already. Those into a
// transaction come from its user's previous transaction, and from the writer of each of its reads.
// At the weak levels these are nearly all the edges there are.

type edgeKind uint8

const (
	wr edgeKind = iota
	ww
	rw
	session
	// realTime leads from a moment to a transaction that started after it.
	realTime
	// overwrite leads from the node of the reads of a version to the writer of a later
	// version. It completes the rw edges into that node.
	overwrite
	// visible is the ww edge to a version that was read, from a writer that the reader sees.
	visible
	// guessedRW is the rw edge of a read in doubt, whose source a search has guessed.
	guessedRW
	// link leads from a start to its commit, or to a moment.
	link
)

type edge struct {
	from, to node
	kind     edgeKind
	// read is the read of a wr, rw or visible edge, and the doubt of a guessedRW edge.
	read readID
	// earlier and later are the two versions whose order the edge depends on, if it does.
	earlier, later versionID
}

func (g *dependencyGraph) add(e edge) { g.edges = append(g.edges, e) }

// indexEdges must be called after edges are added, and before they are followed.
func (g *dependencyGraph) indexEdges() {
	g.into = graph.GroupBy(len(g.edges), int(g.nodes), func(e int32) int32 { return g.edges[e].to })
}

// appendPredecessors appends the node at the other end of each edge into n.
func (g *dependencyGraph) appendPredecessors(nodes []node, n node) []node {
	if t := g.txnStartingAt(n); t != none {
		if previous := g.sessionBefore(t); previous != none {
			nodes = append(nodes, previous)
		}
		for r := range g.readsOf(t) {
			if writer := g.reads[r].writer; writer != none {
				nodes = append(nodes, writer)
			}
		}
	}
	for _, e := range g.into.Of(n) {
		nodes = append(nodes, g.edges[e].from)
	}
	return nodes
}

// appendSteps appends the edges into n from the nodes that are wanted.
func (g *dependencyGraph) appendSteps(steps []step, n node, wanted func(from node) bool) []step {
	if t := g.txnStartingAt(n); t != none {
		if previous := g.sessionBefore(t); previous != none && wanted(previous) {
			steps = append(steps, step{edge: edge{from: previous, to: n, kind: session}})
		}
		for r := range g.readsOf(t) {
			if writer := g.reads[r].writer; writer != none && wanted(writer) {
				steps = append(steps, step{edge: edge{from: writer, to: n, kind: wr, read: r}})
			}
		}
	}
	for _, e := range g.into.Of(n) {
		if wanted(g.edges[e].from) {
			steps = append(steps, g.stepOf(e))
		}
	}
	return steps
}

// stepBetween returns the first edge from one node to another. There must be one.
func (g *dependencyGraph) stepBetween(from, to node) step {
	return g.appendSteps(nil, to, func(n node) bool { return n == from })[0]
}

// txnStartingAt returns the transaction whose start a node is, or none.
func (g *dependencyGraph) txnStartingAt(n node) txnID {
	if n < g.firstStart || n >= g.firstReads {
		return none
	}
	return n - g.firstStart
}

// sessionBefore returns the transaction that has a session edge to t, or none.
func (g *dependencyGraph) sessionBefore(t txnID) txnID {
	if !g.sessions {
		return none
	}
	return g.txns[t].Previous
}

// stepOf returns a stored edge, with the choice that added it if one did.
func (g *dependencyGraph) stepOf(e int32) step {
	firstDerived := len(g.edges) - len(g.derived)
	if int(e) >= firstDerived {
		return step{g.edges[e], g.derived[int(e)-firstDerived]}
	}
	return step{edge: g.edges[e]}
}

// leadsForwards reports whether each edge leads to a node with a higher number. A session edge
// always does.
func (g *dependencyGraph) leadsForwards() bool {
	if slices.ContainsFunc(g.edges, func(e edge) bool { return e.from >= e.to }) {
		return false
	}
	return !slices.ContainsFunc(g.reads, func(r read) bool { return r.writer >= g.start(r.txn) })
}

// allSteps returns all edges of the graph.
func (g *dependencyGraph) allSteps() []step {
	g.indexEdges()
	steps := make([]step, 0, len(g.txns)+len(g.reads)+len(g.edges))
	for n := range g.nodes {
		steps = g.appendSteps(steps, n, func(node) bool { return true })
	}
	return steps
}
