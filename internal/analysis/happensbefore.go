package analysis

import (
	"context"
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/graph"
)

// An Order is the happens-before order of a history. It answers in constant time
// whether one operation happens before another.
//
// It covers the graph with chains, and gives every node a vector clock with one
// counter for each chain, in one pass that takes O(operations × chains) at worst.
type Order struct {
	*Graph
	places []place // by node
	chains int
	clocks clockStore
	writes keyWrites
}

// A place says where a node is in causal order.
type place struct {
	chain, count int32 // the node is the count'th of its chain
	clock        tree  // how many of each other chain's nodes precede it
}

// NewOrder returns the happens-before order of a graph. The error is ctx's, or
// wraps ErrMemory.
func NewOrder(ctx context.Context, x *Graph, maxMemory int64) (*Order, error) {
	if maxMemory <= 0 {
		maxMemory = DefaultMemory
	}
	o := &Order{Graph: x, places: make([]place, len(x.Ops))}
	longest := o.findChains(ctx)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	o.clocks = newClockStore(o.chains, longest)
	listed := make(chan struct{})
	go func() {
		defer close(listed)
		o.listWrites()
	}()
	err := o.findClocks(ctx, maxMemory)
	<-listed
	if err != nil {
		return nil, err
	}
	return o, nil
}

// findChains puts each node in its user's chain, and returns the length of the
// longest. A write that timed out precedes none of its user's later operations,
// so unless it is the last it is a chain by itself.
func (o *Order) findChains(ctx context.Context) (longest int32) {
	operations := make([]int32, o.Rows.Users.Len())
	for i := range o.Ops {
		operations[o.Ops[i].User]++
	}
	last := slices.Repeat([]Node{None}, len(operations))
	for n := range o.Nodes(ctx) {
		op := &o.Ops[n]
		operations[op.User]--
		alone := op.TimedOut && (operations[op.User] > 0 || op.Prev != last[op.User])
		if alone || op.Prev == None {
			o.places[n] = place{chain: int32(o.chains), count: 1}
			o.chains++
		} else {
			o.places[n] = place{chain: o.places[op.Prev].chain, count: o.places[op.Prev].count + 1}
		}
		if !alone {
			last[op.User] = n
		}
		longest = max(longest, o.places[n].count)
	}
	return longest
}

func (o *Order) findClocks(ctx context.Context, maxMemory int64) error {
	var before []Node
	for n := range Node(len(o.Ops)) {
		if n%256 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		this := &o.places[n]
		before = o.In(before[:0], n)
		for _, from := range before {
			switch p := &o.places[from]; {
			case p.chain == this.chain && p.count+1 == this.count && this.clock == empty:
				this.clock = p.clock
			case !o.Before(from, n):
				this.clock = o.clocks.merge(this.clock, p.clock, p.chain, p.count)
			}
		}
		if o.clocks.size > maxMemory {
			return fmt.Errorf("%w: causal order needs more than the limit of %d MiB", ErrMemory, maxMemory>>20)
		}
	}
	return nil
}

// Before reports whether a is in b's causal past. The node a may be Initial.
func (o *Order) Before(a, b Node) bool {
	if a >= b {
		return false
	}
	if a < 0 {
		return true
	}
	from, to := &o.places[a], &o.places[b]
	return from.chain == to.chain || o.clocks.get(to.clock, from.chain) >= from.count
}

// Chain returns the number of n's chain. The nodes of a chain are all by one
// user, and each precedes the next.
func (o *Order) Chain(n Node) int32 { return o.places[n].chain }

// Past returns how many operations are in n's causal past, n included: the sum
// of the logical vector that it would have.
func (o *Order) Past(n Node) int64 {
	p := &o.places[n]
	return o.clocks.sum(p.clock) - int64(o.clocks.get(p.clock, p.chain)) + int64(p.count)
}

// Path returns a short path from a to b, which has a in its past.
func (o *Order) Path(a, b Node) []Node {
	path := graph.Search{
		In: func(buffer []Node, n Node) []Node {
			return slices.DeleteFunc(o.In(buffer, n), func(from Node) bool { return from != a && !o.Before(a, from) })
		},
		Free: o.Follows,
		Goal: func(n Node) bool { return o.Chain(n) == o.Chain(a) },
	}.PathTo(b)
	if path[0] != a {
		path = slices.Insert(path, 0, a)
	}
	return path
}
