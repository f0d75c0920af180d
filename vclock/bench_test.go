package vclock_test

import (
	"fmt"
	"maps"
	"testing"

	"github.com/consistency/consistency/vclock"
)

// benchClocks returns two clocks of n entries that are concurrent, which shows
// only at the last entry. Unless they are aligned, one lacks that entry.
func benchClocks(n int, aligned bool) (a, b counters) {
	a, b = counters{}, counters{}
	for i := range n {
		a[fmt.Sprintf("node-%03d", i)], b[fmt.Sprintf("node-%03d", i)] = uint64(i+1), uint64(i+1)
	}
	last := fmt.Sprintf("node-%03d", n-1)
	if b[last]++; !aligned {
		delete(a, last)
	}
	a["node-000"]++
	return a, b
}

func eachSize(b *testing.B, ours func(*testing.B, vclock.Clock, vclock.Clock), baseline func(*testing.B, counters, counters)) {
	for _, n := range []int{3, 16, 128} {
		x, y := benchClocks(n, true)
		b.Run(fmt.Sprintf("%d/maps", n), func(b *testing.B) { baseline(b, x, y) })
		b.Run(fmt.Sprintf("%d/same-ids", n), func(b *testing.B) { ours(b, vclock.FromMap(x), vclock.FromMap(y)) })
		x, y = benchClocks(n, false)
		b.Run(fmt.Sprintf("%d/other-ids", n), func(b *testing.B) { ours(b, vclock.FromMap(x), vclock.FromMap(y)) })
	}
}

// compareMaps is the quickest way to compare clocks that are maps without zeros.
func compareMaps(a, b counters) vclock.Order {
	order, shared := vclock.Equal, 0
	for id, n := range a {
		other, ok := b[id]
		if ok {
			shared++
		}
		if n > other {
			order |= vclock.After
		} else if n < other {
			order |= vclock.Before
		}
	}
	if shared < len(b) {
		order |= vclock.Before
	}
	return order
}

func BenchmarkCompare(b *testing.B) {
	eachSize(b, func(b *testing.B, x, y vclock.Clock) {
		b.ReportAllocs()
		for b.Loop() {
			x.Compare(y)
		}
	}, func(b *testing.B, x, y counters) {
		for b.Loop() {
			compareMaps(x, y)
		}
	})
}

func BenchmarkMerge(b *testing.B) {
	eachSize(b, func(b *testing.B, x, y vclock.Clock) {
		b.ReportAllocs()
		for b.Loop() {
			x.Merge(y)
		}
	}, func(b *testing.B, x, y counters) {
		for b.Loop() {
			merged := maps.Clone(x)
			for id, n := range y {
				merged[id] = max(merged[id], n)
			}
		}
	})
}
