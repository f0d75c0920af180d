package staleness

import (
	"context"
	"iter"
	"math"
	"math/big"
	"time"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

// A meter has the vectors and clocks that a history offers for measuring.
type meter struct {
	*analysis.Order
	finder *analysis.Finder
	skew   time.Duration
	nodes  iter.Seq[node] // all, but only until the context ends

	hasLogical bool
	sums       map[node]*big.Int // of the writes' logical vectors
	pasts      []int32           // by write: the sum of its derived vector, or 0

	clock  []int64 // by write: its author's clock; nil in a history without clocks
	origin int64   // the same for the initial state

	// issued is, by node, when it was issued, and never less than for the user's
	// operation before it. soonest is the least of that from each node on. Both
	// are nil in a history without clocks.
	issued, soonest []int64

	outdatedBy []node // by read: 1 + the first write that makes it violate read-after-write
}

// A clockSource gives the time of a node, if it has one.
type clockSource func(node) (int64, bool)

func newMeter(ctx context.Context, o *analysis.Order, skew time.Duration) (*meter, error) {
	m := &meter{Order: o, finder: o.NewFinder(), skew: skew, sums: make(map[node]*big.Int), pasts: make([]int32, len(o.Ops))}
	m.nodes = o.Nodes(ctx)
	m.hasLogical = m.all(uot.Write, func(n node) (int64, bool) {
		logical, _ := m.Rows.Vectors(int(m.Ops[n].Row))
		return 0, logical != ""
	})
	for _, source := range []clockSource{m.physical, m.started} {
		if m.clock == nil && m.all(uot.Write, source) {
			m.setClock(source)
		}
	}
	for _, source := range []clockSource{m.started, m.physical} {
		if m.issued == nil && m.all(uot.Write, source) && m.all(uot.Read, source) {
			m.setIssued(source)
		}
	}
	if m.Untimed() != "" {
		return m, ctx.Err()
	}

	lines, err := newTimelines(ctx, o.Graph, skew)
	if err != nil {
		return nil, err
	}
	overruns, err := lines.check(ctx, (*timeline).readAfterWrite)
	m.outdatedBy = make([]node, len(o.Ops))
	for _, late := range overruns {
		m.outdatedBy[late.read] = late.newer + 1
	}
	return m, err
}

func (m *meter) started(n node) (int64, bool) {
	row := m.Row(n)
	return row.Start, row.Flags&table.HasStart != 0
}

// physical returns the entry of a node's physical vector for its own user.
func (m *meter) physical(n node) (int64, bool) {
	_, physical := m.Rows.Vectors(int(m.Ops[n].Row))
	if physical == "" {
		return 0, false
	}
	id, ok := m.Rows.IDs().Find(m.Rows.Users.Name(m.Ops[n].User))
	if !ok {
		return 0, true
	}
	return int64(min(physical.Get(id), math.MaxInt64)), true
}

// all reports whether source has a time for every operation of a kind.
func (m *meter) all(kind uot.Kind, source clockSource) bool {
	for n := range m.nodes {
		if m.Ops[n].Kind == kind {
			if _, ok := source(n); !ok {
				return false
			}
		}
	}
	return true
}

func (m *meter) setClock(source clockSource) {
	m.clock, m.origin = make([]int64, len(m.Ops)), never
	for n := range m.nodes {
		if t, ok := source(n); ok {
			m.clock[n], m.origin = t, min(m.origin, t)
		}
	}
}

func (m *meter) setIssued(source clockSource) {
	m.issued = make([]int64, len(m.Ops))
	for n := range m.nodes {
		t, ok := source(n)
		if !ok {
			t = always
		}
		if prev := m.Ops[n].Prev; prev != analysis.None {
			t = max(t, m.issued[prev])
		}
		m.issued[n] = t
	}
	m.soonest = make([]int64, len(m.Ops))
	least := int64(never)
	for back := range m.nodes {
		n := len(m.Ops) - 1 - int(back)
		least = min(least, m.issued[n])
		m.soonest[n] = least
	}
}

func (m *meter) operationsBetween(source, write node) int64 {
	if !m.hasLogical {
		return m.past(write) - m.past(source)
	}
	difference := new(big.Int).Sub(m.sum(write), m.sum(source))
	if !difference.IsInt64() {
		return int64(difference.Sign()) * math.MaxInt64
	}
	return difference.Int64()
}

func (m *meter) past(write node) int64 {
	if write == analysis.Initial {
		return 0
	}
	if m.pasts[write] == 0 {
		m.pasts[write] = int32(m.Past(write))
	}
	return int64(m.pasts[write])
}

// sum returns the sum of a write's logical vector, which need not fit 64 bits.
func (m *meter) sum(write node) *big.Int {
	if m.sums[write] == nil {
		sum, counter := new(big.Int), new(big.Int)
		if write != analysis.Initial {
			logical, _ := m.Rows.Vectors(int(m.Ops[write].Row))
			for _, n := range logical.All() {
				sum.Add(sum, counter.SetUint64(n))
			}
		}
		m.sums[write] = sum
	}
	return m.sums[write]
}
