package history

import (
	"context"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

// A builder holds the graph while its nodes are still numbered by row.
type builder struct {
	ctx  context.Context
	rows *table.Table
	ops  []Op // by row; Row is None for an operation that is dropped

	sequence []int32 // all rows, each user's in order, and close to real time
	sorted   []int32 // the rows that are kept, in causal order

	// These become the Graph's, once their rows have become nodes.
	vectors   vectorEdges
	anomalies []Anomaly
	cut       map[int32][]int32
	allTimed  bool
	contents
}

func newBuilder(ctx context.Context, rows *table.Table) *builder {
	return &builder{ctx: ctx, rows: rows, ops: make([]Op, rows.Len())}
}

// newGraph finds the edges, and then numbers the operations in an order that all edges follow.
func newGraph(ctx context.Context, a *Analysis) (*Graph, error) {
	types, err := a.Types()
	if err != nil {
		return nil, err
	}
	b := newBuilder(ctx, a.Rows)
	b.Types = types
	if err := b.findSourcesAndSequence(); err != nil {
		return nil, err
	}
	if err := b.findProgramOrder(); err != nil {
		return nil, err
	}
	if err := b.followVectors(); err != nil {
		return nil, err
	}
	return b.finish(a.History)
}

// findSourcesAndSequence takes two steps at once, as neither needs the other's result.
func (b *builder) findSourcesAndSequence() error {
	if err := parallel.Both(b.large(), b.findSources, b.findSequence); err != nil {
		return err
	}
	return b.ctx.Err()
}

// finish turns the rows and their edges into a graph.
func (b *builder) finish(history *uot.Table) (*Graph, error) {
	if err := b.sortTopologically(); err != nil {
		return nil, err
	}
	x := b.renumber()
	if err := b.ctx.Err(); err != nil {
		return nil, err // a pass may have stopped halfway
	}
	x.History = history
	return x, nil
}

// shards is how many cores share a pass over the rows. It is fixed, so that the graph is
// built in the same way on every machine.
const shards = 2

// inShards calls do for each shard of the numbers below n.
func (b *builder) inShards(n int, do func(shard, from, to int)) {
	_ = parallel.Run(shards, b.large(), func(shard int) error { // no part has an error
		from, to := shardOf(n, shard)
		do(shard, from, to)
		return nil
	})
}

// shardOf returns the first of the numbers below n that a shard has, and the one after its last.
func shardOf(n, shard int) (from, to int) { return shard * n / shards, (shard + 1) * n / shards }

func (b *builder) large() bool { return len(b.ops) >= parallel.Large }

func (b *builder) stopped(step int) bool { return budget.Stopped(b.ctx, step) }

func (b *builder) rowName(row int32) string { return rowName(b.rows, row) }

func (b *builder) malformed(row int32, reason string) error { return malformed(b.rows, row, reason) }
