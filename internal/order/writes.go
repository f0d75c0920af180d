package order

import (
	"cmp"
	"slices"
	"sort"
	"sync"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/uot"
)

// keyWrites lists the writes of each key.
type keyWrites struct {
	byKey  graph.Groups
	upTo   []int32 // by node: how many writes of its key are not after it
	chains []int32 // by key: how many chains write it

	// byChain has each key's writes chain by chain. Only a very stale read needs
	// it, so it is made on demand.
	byChain []struct {
		once   sync.Once
		chains [][]Node
	}
}

func (o *Order) listWrites() {
	keys := o.Rows.Keys.Len()
	w := &o.writes
	w.byKey = graph.GroupBy(len(o.Ops), keys, func(n Node) int32 {
		if o.Ops[n].Kind != uot.Write {
			return -1
		}
		return o.Ops[n].Key
	})

	w.upTo = make([]int32, len(o.Ops))
	seen := make([]int32, keys)
	for n := range o.Ops {
		if op := &o.Ops[n]; op.Key >= 0 {
			if op.Kind == uot.Write {
				seen[op.Key]++
			}
			w.upTo[n] = seen[op.Key]
		}
	}

	w.chains, w.byChain = make([]int32, keys), slices.Grow(w.byChain, keys)[:keys]
	lastKey := slices.Repeat([]int32{-1}, o.chains)
	for key := range int32(keys) {
		for _, write := range w.byKey.Of(key) {
			if chain := o.Chain(write); lastKey[chain] != key {
				lastKey[chain] = key
				w.chains[key]++
			}
		}
	}
}

// Writes returns the writes of a key, in rising order.
func (o *Order) Writes(key int32) []Node { return o.writes.byKey.Of(key) }

// Between returns the writes of a read's key whose numbers lie between its
// source's and its own. Any write that overwrites the source in the read's past
// is among them. There are few unless the read is very stale.
func (o *Order) Between(read Node) []Node {
	op, from := &o.Ops[read], int32(0)
	if op.Source >= 0 {
		from = o.writes.upTo[op.Source]
	}
	return o.Writes(op.Key)[from:o.writes.upTo[read]]
}

// Span returns the nodes of a rising list from low up to, but without, high.
func Span(nodes []Node, low, high Node) []Node {
	from, _ := slices.BinarySearch(nodes, low)
	to, _ := slices.BinarySearch(nodes[from:], high)
	return nodes[from : from+to]
}

func (o *Order) writesByChain(key int32) [][]Node {
	kept := &o.writes.byChain[key]
	kept.once.Do(func() {
		writes := slices.Clone(o.Writes(key))
		slices.SortFunc(writes, func(a, b Node) int { return cmp.Or(cmp.Compare(o.Chain(a), o.Chain(b)), cmp.Compare(a, b)) })
		for len(writes) > 0 {
			n := sort.Search(len(writes), func(i int) bool { return o.Chain(writes[i]) > o.Chain(writes[0]) })
			kept.chains, writes = append(kept.chains, writes[:n]), writes[n:]
		}
	})
	return kept.chains
}

// A Finder picks the writes that matter from a span of one key's. It is not
// safe for concurrent use.
type Finder struct {
	order  *Order
	found  []Node
	search uint64
	seenIn []uint64 // by chain: the last search that found a write of it
}

// NewFinder returns a Finder for o's writes.
func (o *Order) NewFinder() *Finder { return &Finder{order: o, seenIn: make([]uint64, o.chains)} }

// Last returns the last write of each chain among those in span for which want
// is true, in falling order. Where want is true of a write, it must be of the
// earlier ones in that chain. The result is valid until the next call.
//
// It takes O(chains × log writes) at worst, however long the span is.
func (f *Finder) Last(span []Node, want func(write Node) bool) []Node {
	o := f.order
	f.found = f.found[:0]
	if len(span) == 0 {
		return nil
	}

	if key := o.Ops[span[0]].Key; len(span) > 8*int(o.writes.chains[key]) {
		for _, writes := range o.writesByChain(key) {
			writes = Span(writes, span[0], span[len(span)-1]+1)
			if n := sort.Search(len(writes), func(i int) bool { return !want(writes[i]) }); n > 0 {
				f.found = append(f.found, writes[n-1])
			}
		}
		slices.Sort(f.found)
		slices.Reverse(f.found)
		return f.found
	}

	f.search++
	for _, write := range slices.Backward(span) {
		if chain := o.Chain(write); f.seenIn[chain] != f.search && want(write) {
			f.seenIn[chain], f.found = f.search, append(f.found, write)
		}
	}
	return f.found
}

// InPast is [Finder.Last] for the writes that are in n's causal past.
func (f *Finder) InPast(span []Node, n Node) []Node {
	return f.Last(span, func(write Node) bool { return f.order.Before(write, n) })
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
