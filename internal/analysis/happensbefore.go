package analysis

import (
	"context"
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/vclock"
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
	userOf []int32 // by chain
	clocks clockStore
	writes keyWrites
}

// A chainPlace says that a node is the count'th of its chain.
type chainPlace struct{ chain, count int32 }

// A place says where a node is in happens-before.
type place struct {
	chainPlace
	clock tree // how many of each other chain's nodes happen before it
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
			o.places[n].chainPlace = chainPlace{int32(o.chains), 1}
			o.chains, o.userOf = o.chains+1, append(o.userOf, op.User)
		} else {
			o.places[n].chainPlace = chainPlace{o.places[op.Prev].chain, o.places[op.Prev].count + 1}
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

// Before reports whether a happens before b. The node a may be Initial.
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

// InPastOf reports whether a is one of the nodes, or happens before one.
func (o *Order) InPastOf(a Node, nodes []Node) bool {
	for _, n := range nodes {
		if a == n || o.Before(a, n) {
			return true
		}
	}
	return false
}

// known returns how many nodes of a chain happen before n, or are n.
func (o *Order) known(n Node, chain int32) int32 {
	at := &o.places[n]
	if at.chain == chain {
		return at.count
	}
	return o.clocks.get(at.clock, chain)
}

// Chain returns the number of n's chain. The nodes of a chain are all by one
// user, and each precedes the next.
func (o *Order) Chain(n Node) int32 { return o.places[n].chain }

// PastSizes returns a function that counts a node and all that happens before it,
// which is the sum of its derived vector clock. That function remembers what it has
// added up, and is not safe for concurrent use.
func (o *Order) PastSizes() func(Node) int32 {
	sum := o.clocks.summer()
	return func(n Node) int32 {
		p := &o.places[n]
		return sum(p.clock) - o.clocks.get(p.clock, p.chain) + p.count
	}
}

// Clock returns n's derived vector clock: for each user, how many of its operations
// happen before n, or are n.
func (o *Order) Clock(n Node) vclock.Clock {
	at, counters := o.places[n], make(map[string]uint64)
	counters[o.Rows.Users.Name(o.Ops[n].User)] = uint64(at.count)
	o.clocks.above(at.clock, empty, func(chain, count int32) bool {
		if chain != at.chain {
			counters[o.Rows.Users.Name(o.userOf[chain])] += uint64(count)
		}
		return true
	})
	return vclock.FromMap(counters)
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
