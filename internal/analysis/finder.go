package analysis

import (
	"slices"
	"sort"
)

// A Finder picks the writes that matter from a span of one key's: of those that
// it is asked for, the last of each chain. It scans a short span, and searches a
// long one chain by chain, which takes O(chains × log writes) at worst.
//
// Its results are in no order, and valid until the next call. It is not safe for
// concurrent use.
type Finder struct {
	order  *Order
	found  []Node
	search uint64
	seenIn []uint64 // by chain: the last search that found a write of it
	// guesses has, by key and for each chain that writes it, how many writes the
	// last search took in. The next mostly takes about as many.
	guesses map[int32][]int32
}

// NewFinder returns a Finder for o's writes.
func (o *Order) NewFinder() *Finder {
	return &Finder{order: o, seenIn: make([]uint64, o.chains), guesses: make(map[int32][]int32)}
}

// InPast finds the writes in n's causal past. The span must reach up to n.
func (f *Finder) InPast(span []Node, n Node) []Node {
	o := f.order
	if f.short(span) {
		return f.scan(span, func(write Node) bool { return o.Before(write, n) })
	}
	at := o.places[n]
	return f.eachChain(span, func(writes *chainWrites, guess int) int {
		known := at.count - 1
		if writes.chain != at.chain {
			known = o.clocks.get(at.clock, writes.chain)
		}
		return atMost(writes.counts, known, guess)
	})
}

// Where finds the writes for which want is true. Where it is true of a write, it
// must be of the earlier ones in that chain.
func (f *Finder) Where(span []Node, want func(write Node) bool) []Node {
	if f.short(span) {
		return f.scan(span, want)
	}
	return f.eachChain(span, func(writes *chainWrites, guess int) int {
		n := atMost(writes.nodes, span[len(span)-1], guess)
		if n == 0 || want(writes.nodes[n-1]) {
			return n
		}
		return sort.Search(n, func(i int) bool { return !want(writes.nodes[i]) })
	})
}

func (f *Finder) short(span []Node) bool {
	return len(span) <= 4 || len(span) <= 2*int(f.order.writes.chains[f.order.Ops[span[0]].Key])
}

func (f *Finder) scan(span []Node, want func(write Node) bool) []Node {
	f.found = f.found[:0]
	f.search++
	for _, write := range slices.Backward(span) {
		if chain := f.order.Chain(write); f.seenIn[chain] != f.search && want(write) {
			f.seenIn[chain], f.found = f.search, append(f.found, write)
		}
	}
	return f.found
}

// eachChain finds the last of as many writes of each chain as count says.
func (f *Finder) eachChain(span []Node, count func(writes *chainWrites, guess int) int) []Node {
	key := f.order.Ops[span[0]].Key
	chains, guesses := f.order.writesByChain(key), f.guesses[key]
	if guesses == nil {
		guesses = make([]int32, len(chains))
		f.guesses[key] = guesses
	}
	f.found = f.found[:0]
	for i := range chains {
		n := count(&chains[i], int(guesses[i]))
		if guesses[i] = int32(n); n > 0 && chains[i].nodes[n-1] >= span[0] {
			f.found = append(f.found, chains[i].nodes[n-1])
		}
	}
	return f.found
}

// atMost returns how many numbers of a rising list are at most limit. It searches
// outwards from a guess, in steps that double.
func atMost(list []int32, limit int32, guess int) int {
	low, high := guess, guess
	for step := 1; high < len(list) && list[high] <= limit; step *= 2 {
		low, high = high+1, min(high+step, len(list))
	}
	for step := 1; low > 0 && list[low-1] > limit; step *= 2 {
		low, high = max(low-step, 0), low-1
	}
	for low < high {
		if middle := (low + high) / 2; list[middle] <= limit {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}
