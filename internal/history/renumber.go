package history

import (
	"cmp"
	"slices"

	"github.com/consistency/consistency/uot"
)

// renumber returns the graph with its nodes numbered in the sorted order. It is the
// builder's last step, and takes over its memory.
func (b *builder) renumber() *Graph {
	x := &Graph{Rows: b.rows, AllTimed: b.allTimed, vectors: b.vectors, contents: b.contents}
	nodes, unchanged := b.numberNodes(x)
	if unchanged {
		x.Ops = b.ops
	} else {
		x.Ops = make([]Op, nodes)
		b.inShards(len(b.sorted), func(_, from, to int) {
			for i := from; i < to && !b.stopped(i); i++ {
				b.addNodes(x, b.sorted[i])
			}
		})
	}

	slices.SortStableFunc(b.anomalies, func(a, b Anomaly) int { return cmp.Compare(a.Node, b.Node) })
	x.Anomalies = slices.CompactFunc(b.anomalies, func(a, b Anomaly) bool { return a.Node == b.Node })
	for i := range x.Anomalies {
		x.Anomalies[i].Node = x.NodeOf[x.Anomalies[i].Node]
	}
	x.cut = make(map[Node][]Node, len(b.cut))
	for row, sources := range b.cut {
		to := x.NodeOf[row]
		for _, from := range sources {
			x.cut[to] = append(x.cut[to], b.lastNode(x, from))
		}
	}
	return x
}

// numberNodes sets x.NodeOf and counts the reads. It returns the number of nodes, and
// whether each row is its own node as it stands, as in most histories without times.
func (b *builder) numberNodes(x *Graph) (nodes Node, unchanged bool) {
	x.NodeOf = b.sequence[:len(b.ops)] // the sequence is not needed any more
	for row := range x.NodeOf {
		x.NodeOf[row] = None
	}
	unchanged = len(b.sorted) == len(b.ops)
	reads := 0
	for _, row := range b.sorted {
		op := &b.ops[row]
		x.NodeOf[row] = nodes
		unchanged = unchanged && nodes == row && !op.unresolved
		nodes++
		if op.Kind == uot.Read {
			reads++
		}
		if op.Kind == uot.CompareAndSet {
			reads++
			nodes++
			unchanged = false
		}
	}
	x.Reads = reads
	return nodes, unchanged
}

// addNodes adds the node of a row, or the two of a compare-and-set.
func (b *builder) addNodes(x *Graph, row int32) {
	node := x.NodeOf[row]
	op := &x.Ops[node]
	*op = b.ops[row]
	op.Prev = b.lastNode(x, op.Prev)
	op.Source = b.lastNode(x, op.Source)
	if op.Kind == uot.CompareAndSet {
		op.Kind = uot.Read
		x.Ops[node+1] = Op{Row: row, User: op.User, Key: op.Key, Prev: node, Source: None, Kind: uot.Write, SecondHalf: true}
	}
	if op.unresolved {
		op.Kind = Unresolved
		op.unresolved = false
	}
}

// lastNode is [Graph.LastNode] while x has no Ops yet. An edge leaves a row from that node.
func (b *builder) lastNode(x *Graph, row int32) Node {
	switch {
	case row < 0:
		return row
	case b.needsSearch == nil:
		return x.NodeOf[row] // there is no compare-and-set, which saves a look at the row
	case b.ops[row].Kind == uot.CompareAndSet:
		return x.NodeOf[row] + 1
	}
	return x.NodeOf[row]
}
