package isolation

import (
	"slices"
	"sort"
	"time"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// The dependency graph has an edge from transaction A to B if A must come first:
//
//	wr       B read what A wrote
//	ww       B's version of a key comes after A's
//	rw       A read a version that comes before B's: an anti-dependency
//	session  one user committed A, and later ran B
//	time     A ended before B started
//
// Each level forbids some of its cycles:
//
//	read-committed        those without rw
//	read-atomic           also wr followed by rw: B saw A, and missed a write of A
//	transactional-causal  also any path of wr and session followed by rw
//	snapshot-isolation    all but those with two rw in a row
//	serializable          all
//	strict-serializable   all, with the time edges
//
// A level holds if, for some order of each key's versions, it has no forbidden
// cycle. Here each level gets a graph of its own in which every cycle is forbidden.
// Its edges are those that hold in every such order; visibility.go and search.go
// add the rest.
type kind uint8

const (
	wr kind = iota
	ww
	rw
	session
	realTime
	// overwrite leads from the node that stands for all reads of a version to the
	// writer of a later version. It completes the rw edges into that node.
	overwrite
	// visible is the ww edge to a version that was read from a writer that the reader sees.
	visible
	// link joins two nodes that are not two transactions.
	link
)

// A node is a transaction's commit, which has the transaction's number, its start,
// the reads of a version, or a moment.
type node = int32

type edge struct {
	from, to node
	kind     kind
	// read is the read of a wr, rw or visible edge. earlier and later are the versions
	// whose order the edge depends on.
	read, earlier, later int32
}

// rules say which edges a graph has.
type rules struct {
	level    model.Model
	sessions bool
	times    bool
	skew     time.Duration
}

func (r rules) hasSnapshots() bool {
	return r.level == model.SnapshotIsolation || r.level == model.Serializable || r.level == model.StrictSerializable
}

type dependencyGraph struct {
	*history
	rules
	edges []edge
	into  graph.Groups // the edges by the node that they lead to; see index
	nodes int32
	// derived has the choices that added the last edges; see derive.
	derived []*choice

	firstStart, firstReads node
	saw                    seenSet // see missedWrite
	hasReads               []bool  // by version: whether an edge leads to its reads node
}

// start returns the node at which t takes its snapshot. Only snapshot isolation has
// it apart from the commit. There an rw edge leads from a start to a commit, and
// each other edge from a commit to a start, so no cycle has two rw edges in a row.
func (g *dependencyGraph) start(t int32) node { return g.firstStart + t }

func (h *history) newGraph(r rules) *dependencyGraph {
	g := &dependencyGraph{history: h, rules: r, nodes: int32(len(h.txns))}
	g.edges = make([]edge, 0, 2*(len(h.reads)+len(h.versions)+len(h.txns)))
	if r.level == model.SnapshotIsolation {
		g.firstStart = g.addNodes(len(h.txns))
	}
	for t := range int32(len(h.txns)) {
		if g.start(t) != t {
			g.add(edge{from: g.start(t), to: t, kind: link})
		}
		if r.sessions && h.txns[t].Previous != none {
			g.add(edge{from: h.txns[t].Previous, to: g.start(t), kind: session})
		}
	}
	g.firstReads, g.hasReads = g.nodes, make([]bool, len(h.versions))
	if r.hasSnapshots() {
		g.addNodes(len(h.versions))
	}
	for i, read := range h.reads {
		v := &h.versions[read.version]
		if v.txn != none {
			g.add(edge{from: v.txn, to: g.start(read.txn), kind: wr, read: int32(i)})
		}
		if r.hasSnapshots() && (v.update == none || h.written(read.txn, v.key) == none) {
			g.add(edge{from: g.start(read.txn), to: g.firstReads + read.version, kind: rw, read: int32(i)})
			g.hasReads[read.version] = true
		}
	}
	for earlier, later := range h.knownOrder {
		g.edges = g.appendOrder(g.edges, earlier, later)
	}
	if r.times {
		g.addRealTime()
	}
	return g
}

// knownOrder yields the pairs of versions whose order the reads show. A list has
// its versions in order, and those that no read has come later. So do all versions
// after the initial one, and a transaction's version after one that it read.
func (h *history) knownOrder(yield func(earlier, later int32) bool) {
	for v := range int32(len(h.versions)) {
		this, k := &h.versions[v], &h.keys[h.versions[v].key]
		if this.rank > 0 {
			earlier := this.key
			if before := min(int(this.rank)-1, len(k.ranked)); before > 0 {
				earlier = k.ranked[before-1]
			}
			if !yield(earlier, v) {
				return
			}
		}
		if this.rank == unranked && this.update != none && !yield(v, h.written(h.reads[this.update].txn, this.key)) {
			return
		}
	}
}

// appendOrder appends the edges that follow if one version of a key comes before another.
func (g *dependencyGraph) appendOrder(edges []edge, earlier, later int32) []edge {
	old, writer := &g.versions[earlier], g.versions[later].txn
	if old.txn != none {
		edges = append(edges, edge{old.txn, g.start(writer), ww, none, earlier, later})
	}
	if g.hasReads[earlier] {
		edges = append(edges, edge{g.firstReads + earlier, writer, overwrite, none, earlier, later})
	}
	// A reader that also writes the key has an edge of its own. Through the reads
	// node it would have an anti-dependency on itself.
	if g.hasSnapshots() && old.update != none && g.reads[old.update].txn != writer {
		edges = append(edges, edge{g.start(g.reads[old.update].txn), writer, rw, old.update, earlier, later})
	}
	return edges
}

// addRealTime adds a chain with a node for each end of a transaction. It stands for
// the time edges, of which there would be one for almost every pair.
func (g *dependencyGraph) addRealTime() {
	committed := slices.DeleteFunc(slices.Clone(g.likely), func(t int32) bool { return g.txns[t].Status != uot.OK })
	first, ends := g.addNodes(len(committed)), make([]int64, len(committed))
	for i, t := range committed {
		moment := first + node(i)
		ends[i] = g.row(g.txns[t].Last).End
		if i > 0 {
			g.add(edge{from: moment - 1, to: moment, kind: link})
		}
		g.add(edge{from: t, to: moment, kind: link})
	}
	for _, t := range g.likely {
		start := g.row(g.txns[t].First).Start
		ended := sort.Search(len(ends), func(i int) bool { return ends[i] >= start || uint64(start-ends[i]) <= uint64(g.skew) })
		if ended > 0 {
			g.add(edge{from: first + node(ended) - 1, to: g.start(t), kind: realTime})
		}
	}
}

func (g *dependencyGraph) add(e edge) { g.edges = append(g.edges, e) }

func (g *dependencyGraph) stepOf(e int32) step {
	if i := int(e) - len(g.edges) + len(g.derived); i >= 0 {
		return step{g.edges[e], g.derived[i]}
	}
	return step{edge: g.edges[e]}
}

// addNodes returns the first of n new nodes.
func (g *dependencyGraph) addNodes(n int) node {
	g.nodes += int32(n)
	return g.nodes - int32(n)
}

// index must be called after edges are added, and before they are followed.
func (g *dependencyGraph) index() {
	g.into = graph.GroupBy(len(g.edges), int(g.nodes), func(e int32) int32 { return g.edges[e].to })
}

// txnAt returns the transaction whose start or commit a node is, or none.
func (g *dependencyGraph) txnAt(n node) int32 {
	switch {
	case n >= g.firstReads:
		return none
	case n >= g.firstStart:
		return n - g.firstStart
	}
	return n
}
