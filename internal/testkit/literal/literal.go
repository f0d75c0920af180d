// Package literal is the slow twin of the checkers: each definition written out
// as it reads, over a full matrix of causal order. Only tests import it.
package literal

import (
	"slices"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

// Two sources are no operation.
const (
	Initial = -1
	None    = -2
)

// A Relation says of two operations' indexes whether the first precedes the second.
type Relation [][]bool

func newRelation(n int, holds func(a, b int) bool) Relation {
	r := make(Relation, n)
	for a := range r {
		r[a] = make([]bool, n)
		for b := range r[a] {
			r[a][b] = holds(a, b)
		}
	}
	return r
}

// Closure returns the transitive closure of r with the given pairs added.
func (r Relation) Closure(pairs ...[2]int) Relation {
	c := newRelation(len(r), func(a, b int) bool { return r[a][b] })
	for _, p := range pairs {
		c[p[0]][p[1]] = true
	}
	for via := range c {
		for a := range c {
			if c[a][via] {
				for b := range c {
					c[a][b] = c[a][b] || c[via][b]
				}
			}
		}
	}
	return c
}

// Cyclic reports whether a closure has an operation that precedes itself.
func (r Relation) Cyclic() bool {
	for a := range r {
		if r[a][a] {
			return true
		}
	}
	return false
}

// A History is a well-formed history with its relations.
type History struct {
	Ops           []uot.Op
	Kept          []bool
	Source        []int // of each read and receive that is kept
	Reads, Writes []int // those that are kept
	Session       Relation
	Causal        Relation
}

// New derives the relations of a well-formed history.
func New(ops []uot.Op) *History {
	h := &History{Ops: ops, Kept: make([]bool, len(ops)), Source: slices.Repeat([]int{None}, len(ops))}
	for i, op := range ops {
		h.Kept[i] = h.Kept[i] || op.Status == uot.OK
		if op.Status != uot.OK || op.Kind != uot.Read && op.Kind != uot.Receive {
			continue
		}
		if op.Missing {
			h.Source[i] = Initial
			continue
		}
		for j, other := range ops {
			produces := op.Kind == uot.Read && other.Kind == uot.Write && other.Key == op.Key || op.Kind == uot.Receive && other.Kind == uot.Send
			if produces && other.Value == op.Value && other.Status != uot.Failed {
				h.Source[i], h.Kept[j] = j, true
			}
		}
	}
	for i, op := range ops {
		if h.Kept[i] && op.Kind == uot.Read {
			h.Reads = append(h.Reads, i)
		} else if h.Kept[i] && op.Kind == uot.Write {
			h.Writes = append(h.Writes, i)
		}
	}

	h.Session = newRelation(len(ops), func(a, b int) bool {
		if ops[a].Status != uot.OK || !h.Kept[b] || ops[a].User != ops[b].User {
			return false
		}
		untimed := slices.ContainsFunc(ops, func(op uot.Op) bool { return op.User == ops[a].User && op.Start.IsZero() })
		if untimed || ops[a].Start.Equal(ops[b].Start) {
			return a < b
		}
		return ops[a].Start.Before(ops[b].Start)
	})
	h.Causal = newRelation(len(ops), func(a, b int) bool {
		byVectors := ops[a].Status == uot.OK && h.Kept[b] && !ops[a].Logical.IsZero() && ops[a].Logical.Compare(ops[b].Logical) == vclock.Before
		return h.Session[a][b] || h.Source[b] == a || byVectors
	}).Closure()
	return h
}

// Overwrites reports whether write overwrites the source of read.
func (h *History) Overwrites(write, read int) bool {
	source := h.Source[read]
	return h.Ops[write].Key == h.Ops[read].Key && source != None && (source == Initial || h.Causal[source][write])
}

// hasRead reports whether a read of write precedes an operation of the same user.
func (h *History) hasRead(write, before int) bool {
	return slices.ContainsFunc(h.Reads, func(read int) bool { return h.Source[read] == write && h.Session[read][before] })
}

// knows reports whether read's user knows of write in the way that m is about.
func (h *History) knows(m model.Model, write, read int) bool {
	switch m {
	case model.ReadYourWrites:
		return h.Session[write][read]
	case model.MonotonicReads:
		return h.hasRead(write, read)
	case model.MonotonicWrites:
		return slices.ContainsFunc(h.Writes, func(later int) bool { return h.Session[write][later] && h.hasRead(later, read) })
	case model.WritesFollowReads:
		return slices.ContainsFunc(h.Writes, func(later int) bool { return h.hasRead(later, read) && h.hasRead(write, later) })
	}
	return h.Causal[write][read]
}

// Violating returns the reads that violate one of the first five models, in a
// history whose causal order has no cycle.
func (h *History) Violating(m model.Model) []int {
	var found []int
	for _, read := range h.Reads {
		if h.Source[read] == None || slices.ContainsFunc(h.Writes, func(w int) bool { return h.Overwrites(w, read) && h.knows(m, w, read) }) {
			found = append(found, read)
		}
	}
	return found
}

// CausalEdges returns an edge to the source of each of the reads from every
// other write of its key that precedes it in order.
func (h *History) CausalEdges(order Relation, reads []int) [][2]int {
	var edges [][2]int
	for _, read := range reads {
		for _, write := range h.Writes {
			edge := [2]int{write, h.Source[read]}
			if edge[1] != None && write != edge[1] && h.Ops[write].Key == h.Ops[read].Key && order[write][read] && !slices.Contains(edges, edge) {
				edges = append(edges, edge)
			}
		}
	}
	return edges
}

// Conflicts returns how many groups of writes cannot be put in one order, in a
// history that is causal.
func (h *History) Conflicts() int {
	order := h.Causal.Closure(h.CausalEdges(h.Causal, h.Reads)...)
	groups := 0
	for a := range order {
		first := order[a][a]
		for b := range a {
			first = first && (!order[a][b] || !order[b][a])
		}
		if first {
			groups++
		}
	}
	return groups
}

// ChangesMind reports whether a user violates causal-memory, in a history that
// is causal.
func (h *History) ChangesMind(user string) bool {
	reads := slices.DeleteFunc(slices.Clone(h.Reads), func(read int) bool { return h.Ops[read].User != user })
	for order, known := h.Causal, -1; ; {
		edges := h.CausalEdges(order, reads)
		if order.Cyclic() || slices.ContainsFunc(edges, func(e [2]int) bool { return e[1] == Initial }) {
			return true
		}
		if len(edges) == known {
			return false
		}
		order, known = order.Closure(edges...), len(edges)
	}
}

// Indexes returns the index of each violation.
func Indexes(violations []model.Violation) []int {
	var indexes []int
	for _, v := range violations {
		indexes = append(indexes, v.Index)
	}
	return indexes
}
