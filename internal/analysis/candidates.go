package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

// Candidates has the candidate sources of a graph's [Doubt]s. All nodes here are those
// of that graph, in which the reads in doubt are Unresolved. [Candidates.With] makes
// another graph, in which they have sources, and the exact checks run on that.
type Candidates struct {
	*Graph
	skew    int64
	timed   bool       // whether every node has a start
	doubtOf []int32    // by node: 1 + its place in Doubts, or 0
	values  []WriteSet // by Doubt.value
	latest  []int64    // by doubt: the latest start that a candidate may have
}

// A Choice has a source for each Doubt: a write, Initial, or None to leave it open.
type Choice []Node

// A WriteSet is some writes, in rising order, and the same split into chains.
type WriteSet struct {
	Writes []Node
	// Each chain is in program order. It has the writes of one user that succeeded,
	// or one write that timed out.
	Chains [][]Node
}

// Candidates lists the candidate sources, for clocks that differ by at most skew.
func (x *Graph) Candidates(skew time.Duration) *Candidates {
	c := &Candidates{Graph: x, skew: int64(skew), doubtOf: make([]int32, len(x.Ops)), latest: make([]int64, len(x.Doubts))}
	c.timed = x.allTimed || !slices.ContainsFunc(x.Ops, func(op Op) bool { return x.Rows.Row(int(op.Row)).Flags&table.HasStart == 0 })
	chainOf := make([]int32, x.Rows.Users.Len())
	earliest := make([][2]Node, len(x.writers)) // the two writes of each value that started first
	for value, rows := range x.writers {
		writes := make([]Node, len(rows))
		for i, row := range rows {
			writes[i] = x.LastNode(row)
		}
		slices.Sort(writes)
		c.values = append(c.values, x.newWriteSet(writes, chainOf))
		first := [2]Node{None, None}
		for _, write := range writes {
			if first[0] == None || x.startOf(write) < x.startOf(first[0]) {
				first = [2]Node{write, first[0]}
			} else if first[1] == None || x.startOf(write) < x.startOf(first[1]) {
				first[1] = write
			}
		}
		earliest[value] = first
	}
	for i, d := range x.Doubts {
		read := x.NodeOf[d.Row]
		c.doubtOf[read], c.latest[i] = int32(i+1), c.endOf(read)
		// Writes that started after the read had ended drop out, unless that leaves none.
		permitted := func(write Node) bool { return write != None && c.Permits(read, write) }
		if !d.Missing && !slices.ContainsFunc(earliest[d.value][:], permitted) {
			c.latest[i] = math.MaxInt64
		}
	}
	return c
}

// newWriteSet splits writes into chains. It needs a zero for each user in chainOf, and
// leaves that as it was.
func (x *Graph) newWriteSet(writes []Node, chainOf []int32) WriteSet {
	set := WriteSet{Writes: writes}
	for _, write := range writes {
		switch op := &x.Ops[write]; {
		case op.TimedOut:
			set.Chains = append(set.Chains, []Node{write})
		case chainOf[op.User] == 0:
			set.Chains = append(set.Chains, []Node{write})
			chainOf[op.User] = int32(len(set.Chains))
		default:
			set.Chains[chainOf[op.User]-1] = append(set.Chains[chainOf[op.User]-1], write)
		}
	}
	for _, chain := range set.Chains {
		chainOf[x.Ops[chain[0]].User] = 0
	}
	return set
}

// startOf returns when n started, or the earliest time of all if that is not known.
func (x *Graph) startOf(n Node) int64 {
	if n == Initial || x.Row(n).Flags&table.HasStart == 0 {
		return math.MinInt64
	}
	return x.Row(n).Start
}

// endOf is [Graph.End], or the latest time of all if that is not known.
func (c *Candidates) endOf(n Node) int64 {
	if n != Initial && c.Row(n).Flags&table.HasEnd == 0 {
		return math.MaxInt64
	}
	return c.End(n, c.skew)
}

// DoubtOf returns the place of a read in Doubts, or -1 if it is not in doubt.
func (c *Candidates) DoubtOf(read Node) int { return int(c.doubtOf[read]) - 1 }

// WritesOfValue returns the writes of the value of a read in doubt.
func (c *Candidates) WritesOfValue(read Node) *WriteSet {
	return &c.values[c.Doubts[c.DoubtOf(read)].value]
}

// Permits reports whether Initial, or a write of its value, is a candidate of a read in doubt.
func (c *Candidates) Permits(read, write Node) bool {
	doubt := c.DoubtOf(read)
	if write == Initial {
		return c.Doubts[doubt].Missing
	}
	return c.startOf(write) <= c.latest[doubt] && c.Ops[write].Row != c.Ops[read].Row
}

// InTime cuts a chain of writes of a read's value before those that started too late to
// be candidates. If only some of them have times, it may leave such writes in.
func (c *Candidates) InTime(read Node, chain []Node) []Node {
	if !c.timed {
		return chain
	}
	latest := c.latest[c.DoubtOf(read)]
	return chain[:sort.Search(len(chain), func(i int) bool { return c.startOf(chain[i]) > latest })]
}

// Of returns all candidates of a read in doubt.
func (c *Candidates) Of(read Node) []Node {
	all := append([]Node{Initial}, c.WritesOfValue(read).Writes...)
	return slices.DeleteFunc(all, func(write Node) bool { return !c.Permits(read, write) })
}

// With returns the graph in which the reads in doubt have the chosen sources. Its nodes
// are numbered anew. A cycle that the choice closes is one more of its Anomalies.
func (c *Candidates) With(ctx context.Context, choice Choice) (*Graph, error) {
	rowOf := func(n Node) int32 {
		if n < 0 {
			return n
		}
		return c.Ops[n].Row
	}
	b := builder{
		ctx: ctx, rows: c.Rows, vectors: c.vectors, allTimed: c.allTimed, contents: c.contents, cut: make(map[int32][]int32),
		ops: slices.Repeat([]Op{{Row: None, Prev: None, Source: None}}, len(c.NodeOf)), sequence: make([]int32, 0, len(c.NodeOf)),
	}
	for n, op := range c.Ops {
		if op.secondHalf {
			b.ops[op.Row].Kind = uot.CompareAndSet
			continue
		}
		if op.Kind == Unresolved {
			if doubt := c.DoubtOf(Node(n)); doubt >= 0 {
				op.Source = choice[doubt]
			}
			op.Kind, op.unresolved = uot.Read, op.Source == None
		}
		op.Prev, op.Source = rowOf(op.Prev), rowOf(op.Source)
		b.ops[op.Row], b.sequence = op, append(b.sequence, op.Row)
	}
	for _, a := range c.Anomalies {
		for _, from := range c.cut[a.Node] {
			b.cut[rowOf(a.Node)] = append(b.cut[rowOf(a.Node)], rowOf(from))
		}
		b.anomalies = append(b.anomalies, Anomaly{rowOf(a.Node), a.Cause, a.sourceRow})
	}
	if err := b.sortTopologically(); err != nil {
		return nil, err
	}
	b.sequence = b.sequence[:len(c.NodeOf)] // renumber uses its memory
	x := b.renumber()
	x.History = c.History
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return x, nil
}

// An Assumption is the source that a witness gives to a read in doubt.
type Assumption struct{ Read, Source Node }

// Assumptions returns those of a witness, without those of its exclusions.
func (c *Candidates) Assumptions(w *witness.Witness) []Assumption {
	var all []Assumption
	seen := make(map[int]bool)
	assume := func(read int, source *witness.Step) {
		a := Assumption{c.NodeOf[read], Initial}
		if source != nil {
			a.Source = c.LastNode(int32(source.Index))
		}
		if c.DoubtOf(a.Read) >= 0 && !seen[read] {
			all, seen[read] = append(all, a), true
		}
	}
	if w.Cause != model.Cycle {
		assume(w.Read.Index, w.Source)
	}
	visited := make(map[[2]int]bool) // several edges can rest on the same causal one
	var visit func(edges []witness.Edge)
	visit = func(edges []witness.Edge) {
		for _, e := range edges {
			ends := [2]int{e.From.Index, e.To.Index}
			if e.Kind == witness.Data {
				assume(e.To.Index, &e.From)
			}
			if e.Kind == witness.Causal && !visited[ends] {
				visited[ends] = true
				assume(e.Because[len(e.Because)-1].To.Index, &e.To)
				visit(e.Because)
			}
		}
	}
	visit(w.Edges)
	visit(w.Others)
	return all
}

// Complete sets what a witness needs if it has assumptions: the skew, which says which
// writes are candidates, and their number.
func (c *Candidates) Complete(w *witness.Witness) {
	w.Skew = time.Duration(c.skew)
	read := c.NodeOf[w.Read.Index]
	if c.DoubtOf(read) < 0 {
		return
	}
	writes := c.WritesOfValue(read).Writes
	w.Candidates = len(writes)
	if c.Permits(read, Initial) {
		w.Candidates++
	}
	if _, itself := slices.BinarySearch(writes, read+1); itself && c.Ops[read+1].secondHalf {
		w.Candidates--
	}
}

// Freshest returns the choice that gives each read in doubt the candidate that ended
// last. It may close a cycle.
func (c *Candidates) Freshest() Choice {
	// For each value, its writes by their starts, and for each prefix the two that end
	// last. The second is for a compare-and-set that is itself the first.
	byStart, lastTwo := make([][]Node, len(c.values)), make([][][2]Node, len(c.values))
	for value, set := range c.values {
		byStart[value] = slices.SortedFunc(slices.Values(set.Writes), func(a, b Node) int { return cmp.Compare(c.startOf(a), c.startOf(b)) })
		last := [2]Node{Initial, Initial}
		lastTwo[value] = append(lastTwo[value], last)
		for _, write := range byStart[value] {
			if c.endOf(write) >= c.endOf(last[0]) {
				last = [2]Node{write, last[0]}
			} else if c.endOf(write) >= c.endOf(last[1]) {
				last[1] = write
			}
			lastTwo[value] = append(lastTwo[value], last)
		}
	}
	choice := make(Choice, len(c.Doubts))
	for i, d := range c.Doubts {
		writes := byStart[d.value]
		last := lastTwo[d.value][sort.Search(len(writes), func(n int) bool { return c.startOf(writes[n]) > c.latest[i] })]
		choice[i] = last[0]
		if last[0] != Initial && c.Ops[last[0]].Row == d.Row {
			choice[i] = last[1]
		}
	}
	return choice
}

// OrderToMeasure is [Analysis.Order], but each read in doubt has a source if it can: the
// candidate that ended last, or without times the last one, of those numbered before it.
func (a *Analysis) OrderToMeasure(ctx context.Context, skew time.Duration, maxMemory int64) (*Order, error) {
	x, err := a.Graph(ctx)
	if err != nil || len(x.Doubts) == 0 {
		return a.Order(ctx, maxMemory)
	}
	c := x.Candidates(skew)
	x, err = c.With(ctx, c.newestBefore())
	if err != nil {
		return nil, err
	}
	return NewOrder(ctx, x, maxMemory)
}

func (c *Candidates) newestBefore() Choice {
	choice := make(Choice, len(c.Doubts))
	newest, next := slices.Repeat([]Node{None}, len(c.values)), make([]int, len(c.values))
	for read := range Node(len(c.Ops)) {
		doubt := c.DoubtOf(read)
		if doubt < 0 {
			continue
		}
		value := c.Doubts[doubt].value
		for writes := c.values[value].Writes; next[value] < len(writes) && writes[next[value]] < read; next[value]++ {
			if write := writes[next[value]]; newest[value] == None || c.endOf(write) >= c.endOf(newest[value]) {
				newest[value] = write
			}
		}
		choice[doubt] = newest[value]
		if c.Doubts[doubt].Missing && (newest[value] == None || !c.Permits(read, newest[value])) {
			choice[doubt] = Initial
		}
	}
	return choice
}
