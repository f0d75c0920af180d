package window

import (
	"math"
	"slices"
	"sort"
	"time"
)

// A Freshness is the chance that a read, begun at least From and less than To
// after a write was acknowledged, returns that write or a later one. Each read
// is compared with the last 64 writes acknowledged before it. Where readers did
// not poll at an even pace, reads can fall into a neighbouring span.
type Freshness struct {
	From, To time.Duration
	// Reads is how many reads began in the span, and Fresh how many of them
	// were fresh.
	Reads, Fresh int64
}

// Chance returns Fresh/Reads.
func (f Freshness) Chance() float64 { return share(f.Fresh, f.Reads) }

// horizon is how many writes a read is compared with.
const horizon = 64

// spanEdges bounds the spans: every millisecond up to 10 ms, then round numbers
// 10 to 25% apart, up to more than a day.
var spanEdges = func() (edges [11 + 7*16 + 1]int64) {
	all := edges[:0]
	for ms := range int64(11) {
		all = append(all, ms*int64(time.Millisecond))
	}
	for unit := int64(time.Millisecond); len(all) < len(edges)-1; unit *= 10 {
		for _, n := range []int64{12, 14, 16, 18, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100} {
			all = append(all, n*unit)
		}
	}
	edges[len(edges)-1] = math.MaxInt64
	return edges
}()

// spanCounts holds the counts of each span.
type spanCounts [len(spanEdges) - 1]struct{ reads, fresh int64 }

// freshness counts groups into spans. A group waits until every write
// that was acknowledged before its last read is known.
type freshness struct {
	spans   spanCounts
	waiting []readGroup
	left    int // how many the last pass had to leave waiting
}

// catchUp counts the waiting groups whenever their number has doubled, which
// costs O(1) for each.
func (f *freshness) catchUp(writes []ackedWrite, known int64) {
	if len(f.waiting) > 2*f.left {
		f.countBefore(writes, known)
	}
}

// countBefore counts the groups that ended before known.
func (f *freshness) countBefore(writes []ackedWrite, known int64) {
	f.waiting = slices.DeleteFunc(f.waiting, func(s readGroup) bool {
		if s.last < known {
			f.spans.count(&s, writes)
		}
		return s.last < known
	})
	f.left = len(f.waiting)
}

// addTo adds all to total, the waiting groups too, and leaves f as it is.
func (f *freshness) addTo(total *spanCounts, writes []ackedWrite) {
	for i, span := range f.spans {
		total[i].reads += span.reads
		total[i].fresh += span.fresh
	}
	for i := range f.waiting {
		total.count(&f.waiting[i], writes)
	}
}

// count compares the reads of s with the writes before them, the latest first.
func (c *spanCounts) count(s *readGroup, writes []ackedWrite) {
	firstSpan := 0
	for i := sort.Search(len(writes), func(i int) bool { return writes[i].end > s.last }) - 1; i >= 0; i-- {
		ack, upTo := writes[i].end, s.count
		if i+horizon < len(writes) {
			upTo = s.before(writes[i+horizon].end)
			if upTo == 0 {
				return
			}
		}
		for spanEdges[firstSpan+1] <= s.first-ack {
			firstSpan++
		}
		for span, counted := firstSpan, s.before(ack); counted < upTo; span++ {
			next := upTo
			if edge := spanEdges[span+1]; edge <= s.last-ack {
				next = min(upTo, s.before(ack+edge))
			}
			c[span].reads += next - counted
			if s.version >= writes[i].version {
				c[span].fresh += next - counted
			}
			counted = next
		}
	}
}

// curve returns the spans that have reads, up to the first one from which on
// all reads were fresh.
func (c *spanCounts) curve() []Freshness {
	var curve []Freshness
	keep := 1
	for i, span := range c {
		if span.reads > 0 {
			curve = append(curve, Freshness{time.Duration(spanEdges[i]), time.Duration(spanEdges[i+1]), span.reads, span.fresh})
		}
		if span.fresh < span.reads {
			keep = len(curve) + 1
		}
	}
	return curve[:min(keep, len(curve))]
}
