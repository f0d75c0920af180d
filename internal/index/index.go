// Package index turns a history into a graph that the checkers share.
//
// It validates the history, drops what did not happen, finds each read's
// source, and numbers the operations so that every edge of causal order leads
// from a lower number to a higher one. All of that takes linear time.
package index

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/wait"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A Node is an operation's number in causal order. A row is its place in the
// table.
type Node = int32

// Two numbers are no operation.
const (
	Initial Node = -1 // the empty state of a key, which comes before every node
	None    Node = -2
)

// An Op is what the checkers need to know of an operation.
type Op struct {
	Row       int32
	User, Key int32
	// Prev is the user's last operation before this one that did not time out,
	// or None.
	Prev Node
	// Source is the write of a read's value, or Initial, or the send of a
	// receive. It is None for other kinds, and for an Anomaly.
	Source   Node
	Kind     uot.Kind
	TimedOut bool
}

// An Anomaly is an operation that violates every model.
type Anomaly struct {
	Node  Node
	Cause model.Cause
	// sourceRow is what would be the source, or negative.
	sourceRow int32
}

// An Index is the graph of a history. It does not change once it is built.
type Index struct {
	History *uot.Table
	Rows    *table.Table
	Ops     []Op   // by node
	NodeOf  []Node // by row, with None for an operation that was dropped
	Reads   int    // how many of the Ops are reads

	// Anomalies are in the table's order. The edges that made a cycle are not in
	// the graph, which is therefore acyclic, but in cut.
	Anomalies []Anomaly
	cut       map[Node][]Node
	vectors   vectorEdges
	allTimed  bool // whether every row has a start and an end

	// Order is for the package that derives causal order from the index.
	Order struct {
		sync.Mutex
		table.Derived
	}
}

// Of implements table.Derived.
func (x *Index) Of() *table.Table { return x.Rows }

// Of returns the index of a history. It is built once and kept with the table.
// The error is a *uot.InputError, or ctx's.
func Of(ctx context.Context, history *uot.Table) (*Index, error) {
	if history == nil {
		history = new(uot.Table)
	}
	rows := (*table.Handle)(history).Table()
	if kept := rows.Index.Load(); kept != nil {
		return (*kept).(*Index), nil
	}

	b := builder{ctx: ctx, rows: rows, ops: make([]Op, rows.Len())}
	for _, step := range []func() error{b.findSourcesAndSequence, b.orderUsers, b.followVectors, b.sortCausally} {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := step(); err != nil {
			return nil, err
		}
	}
	x := b.renumber()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	x.History = history
	var derived table.Derived = x
	rows.Index.Store(&derived)
	return x, nil
}

// Nodes yields each node in order, and stops early if ctx ends.
func (x *Index) Nodes(ctx context.Context) iter.Seq[Node] {
	return func(yield func(Node) bool) {
		for n := range Node(len(x.Ops)) {
			if n%4096 == 0 && ctx.Err() != nil || !yield(n) {
				return
			}
		}
	}
}

// In appends to buffer the nodes that have an edge to n.
func (x *Index) In(buffer []Node, n Node) []Node {
	op := &x.Ops[n]
	if op.Prev >= 0 {
		buffer = append(buffer, op.Prev)
	}
	if op.Source >= 0 {
		buffer = append(buffer, op.Source)
	}
	for _, row := range x.vectors.into(op.Row) {
		if row >= 0 {
			buffer = append(buffer, x.NodeOf[row])
		}
	}
	return buffer
}

// Row returns the stored form of a node.
func (x *Index) Row(n Node) *table.Row { return x.Rows.Row(int(x.Ops[n].Row)) }

// A builder holds the graph while its nodes are still numbered by row.
type builder struct {
	ctx       context.Context
	rows      *table.Table
	ops       []Op    // by row; Row is None for an operation that is dropped
	sequence  []int32 // all rows, each user's in order, and close to real time
	vectors   vectorEdges
	anomalies []Anomaly
	cut       map[int32][]int32
	allTimed  bool
	sorted    []int32 // the rows that are kept, in causal order
}

func (b *builder) findSourcesAndSequence() error {
	steps := [...]func() error{b.findSources, b.findSequence}
	return wait.All(len(steps), len(b.ops) >= Large, func(i int) error { return steps[i]() })
}

// Large is the number of operations from which a pass over them is worth sharing
// between cores, and shards is how many share it.
const (
	Large  = 1 << 12
	shards = 2
)

// inShards calls do for each shard of the numbers below n.
func (b *builder) inShards(n int, do func(shard, from, to int)) {
	_ = wait.All(shards, len(b.ops) >= Large, func(shard int) error { // no part has an error
		do(shard, shard*n/shards, (shard+1)*n/shards)
		return nil
	})
}

// stopped reports, now and then, whether the context has ended.
func (b *builder) stopped(step int) bool { return step%4096 == 0 && b.ctx.Err() != nil }

func (b *builder) place(row int32) string { return place(b.rows, row) }

// place names a row in a message.
func place(rows *table.Table, row int32) string {
	if pos := position(rows, row); pos.Line > 0 {
		return pos.String()
	}
	return fmt.Sprintf("operation %d", row+1)
}

func position(rows *table.Table, row int32) uot.Position {
	return uot.Position{File: rows.File(int(row)), Line: int(rows.Row(int(row)).Line)}
}

// malformed returns the input error for a row.
func (b *builder) malformed(row int32, reason string) error {
	pos := position(b.rows, row)
	if pos.Line == 0 {
		reason = b.place(row) + ": " + reason
	}
	return &uot.InputError{Pos: pos, Reason: reason}
}

// ErrMemory is the error of a check that would pass its limit on memory.
var ErrMemory = errors.New("out of memory")

// Reason returns why a check that ended with err has no verdict, or "" if err
// is a fault of the history, or nil.
func Reason(ctx context.Context, err error) string {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return "out of time"
	case errors.Is(err, ErrMemory):
		return err.Error()
	case !errors.Is(err, context.Canceled):
		return ""
	}
	if cause := context.Cause(ctx); cause != nil && !errors.Is(cause, context.Canceled) {
		return cause.Error()
	}
	return "cancelled"
}
