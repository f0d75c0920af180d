package isolation

import (
	"slices"
	"sort"
	"time"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
)

// The dependency graph, from Adya's "Weak Consistency", has an edge from transaction A to B
// if A must come first:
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
// For example, A finds nothing in x and writes y, and B finds nothing in y and writes x. Each
// read a version that comes before the other's, so there is a cycle of two rw edges. This is
// write skew, which snapshot-isolation allows and serializable forbids.
//
// A level holds if, for some order of each key's versions, it has no forbidden cycle. Here
// each level gets a graph of its own, built so that every cycle in it is forbidden:
//
//   - The three weak levels have no rw edges. visibility.go adds the ww edges that stand for them.
//   - Snapshot isolation has two nodes for a transaction, its start and its commit. An rw edge
//     leads from a start to a commit, and each other edge from a commit to a start. One more
//     leads from each start to its own commit, but none back. So no path has two rw edges in a row.
//
// Two kinds of helper node keep the number of edges linear:
//
//   - Each version has a node that stands for all reads of it. The readers lead to that node,
//     and the node leads to the writers of later versions.
//   - Real time is a chain with a node for each moment at which a transaction ended.
//
// A new graph has only the edges that hold in every order of the versions.
type dependencyGraph struct {
	*execution
	rules
	// edges has all but the session and wr edges; see edges.go.
	edges []edge
	into  graph.Groups // those edges by the node that they lead to; see indexEdges

	// The nodes are numbered in this order: commits, starts, reads of versions, moments.
	nodes      int32
	firstStart node // 0 unless the starts are nodes of their own
	firstReads node

	// These two are by version, and nil at the weak levels.
	hasReaders []bool   // whether an edge leads to the node of its reads
	updateOf   []readID // see execution.updates

	// derived has, for each of the last edges, the choice that added it; see derive.
	derived []*choice
	// lastReader is kept by missedWriteCause.
	lastReader seenSet
}

// A node is a transaction's commit, which has the transaction's number, its start,
// the reads of a version, or a moment.
type node = int32

// rules say which edges a graph has.
type rules struct {
	level    model.Model
	sessions bool
	times    bool
	skew     time.Duration
}

// hasSnapshots reports whether all reads of a transaction must fit one state, as they must
// at the three strong levels.
func (r rules) hasSnapshots() bool {
	return r.level == model.SnapshotIsolation || r.level == model.Serializable || r.level == model.StrictSerializable
}

func (x *execution) newGraph(r rules) *dependencyGraph {
	g := &dependencyGraph{execution: x, rules: r}
	g.addNodes(len(x.txns))
	if r.level == model.SnapshotIsolation {
		g.firstStart = g.addNodes(len(x.txns))
	}
	g.firstReads = g.nodes
	if r.hasSnapshots() {
		g.addNodes(len(x.versions))
		// A read gives about one edge, and a version and a transaction each give about two.
		g.edges = make([]edge, 0, len(x.reads)+2*(len(x.versions)+len(x.txns)))
		g.updateOf = x.updates()
		g.addSnapshots()
		g.addReaders()
	}
	if r.hasSnapshots() || x.hasLists {
		g.addKnownOrders()
	}
	if r.times {
		g.addRealTime()
	}
	return g
}

// addSnapshots puts each transaction's start before its commit, if those are two nodes.
func (g *dependencyGraph) addSnapshots() {
	for t := range txnID(len(g.txns)) {
		if g.start(t) != t {
			g.add(edge{from: g.start(t), to: t, kind: link})
		}
	}
}

// addReaders adds the first half of each read's rw edges.
func (g *dependencyGraph) addReaders() {
	g.hasReaders = make([]bool, len(g.versions))
	for i, r := range g.reads {
		// Through the node of the reads, a reader that also writes the key would have an
		// anti-dependency on itself. appendOrder gives the first such reader edges of its own. A second
		// one is a lost update, which findLostUpdates reports without a graph.
		alsoWrites := g.updateOf[r.version] != none && g.written(r.txn, r.key) != none
		if !alsoWrites {
			g.add(edge{from: g.start(r.txn), to: g.firstReads + r.version, kind: rw, read: readID(i)})
			g.hasReaders[r.version] = true
		}
	}
}

// addKnownOrders adds the edges of the pairs of versions whose order the reads show.
func (g *dependencyGraph) addKnownOrders() {
	for v := versionID(len(g.keys)); int(v) < len(g.versions); v++ {
		this := &g.versions[v]
		// A version follows the last one of a lower rank, which for a register is the initial one.
		earlier := this.key
		if g.isList(this.key) {
			ranked := g.listOrders[this.key].ranked
			if lower := min(int(this.rank)-1, len(ranked)); lower > 0 {
				earlier = ranked[lower-1]
			}
		}
		g.edges = g.appendOrder(g.edges, earlier, v)

		// A transaction's version follows one that it read. At the weak levels, the wr edge of
		// that read says as much.
		if g.hasSnapshots() && this.rank == unranked && g.updateOf[v] != none {
			g.edges = g.appendOrder(g.edges, v, g.written(g.reads[g.updateOf[v]].txn, this.key))
		}
	}
}

// appendOrder appends the edges that follow if one version of a key comes before another.
// They all lead to the writer of the later version: from the writer of the earlier one, and
// at the strong levels from its readers.
func (g *dependencyGraph) appendOrder(edges []edge, earlier, later versionID) []edge {
	writer := g.versions[later].txn
	if old := g.versions[earlier].txn; old != none {
		edges = append(edges, edge{from: old, to: g.start(writer), kind: ww, read: none, earlier: earlier, later: later})
	}
	if g.hasReaders == nil {
		return edges
	}
	if g.hasReaders[earlier] {
		edges = append(edges, edge{from: g.firstReads + earlier, to: writer, kind: overwrite, read: none, earlier: earlier, later: later})
	}
	if update := g.updateOf[earlier]; update != none && g.reads[update].txn != writer {
		updater := g.reads[update].txn
		edges = append(edges, edge{from: g.start(updater), to: writer, kind: rw, read: update, earlier: earlier, later: later})
	}
	return edges
}

// addRealTime adds the chain of moments. Each commit leads to the moment of its end, and each
// start follows the last moment that precedes it. With times, the likely order is that of the ends.
func (g *dependencyGraph) addRealTime() {
	ended := slices.DeleteFunc(slices.Clone(g.likely), func(t txnID) bool { return g.outcome(t) != table.OK })
	firstMoment := g.addNodes(len(ended))
	ends := make([]int64, len(ended))
	for i, t := range ended {
		moment := firstMoment + node(i)
		ends[i] = g.row(g.txns[t].Last).End
		if i > 0 {
			g.add(edge{from: moment - 1, to: moment, kind: link})
		}
		g.add(edge{from: t, to: moment, kind: link})
	}
	for _, t := range g.likely {
		start := g.row(g.txns[t].First).Start
		before := sort.Search(len(ends), func(i int) bool { return !realtime.Precedes(ends[i], start, g.skew) })
		if before > 0 {
			g.add(edge{from: firstMoment + node(before) - 1, to: g.start(t), kind: realTime})
		}
	}
}

// addNodes returns the first of n new nodes.
func (g *dependencyGraph) addNodes(n int) node {
	first := g.nodes
	g.nodes += int32(n)
	return first
}

// start returns the node at which t takes its snapshot. Only under snapshot isolation is
// that another node than its commit.
func (g *dependencyGraph) start(t txnID) node { return g.firstStart + t }

// txnAt returns the transaction whose start or commit a node is, or none.
func (g *dependencyGraph) txnAt(n node) txnID {
	switch {
	case n >= g.firstReads:
		return none
	case n >= g.firstStart:
		return n - g.firstStart
	}
	return n
}
