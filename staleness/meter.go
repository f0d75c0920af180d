package staleness

import (
	"context"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A meter has the vectors and clocks that a history offers for measuring.
type meter struct {
	*history.Order
	finder *history.Finder
	skew   time.Duration
	nodes  iter.Seq[node] // all, but only until the context ends

	hasLogical bool
	counters   []uint64    // by id: a buffer for comparing logical vectors
	clock      clockSource // of the writes' authors; nil in a history without clocks
	marks      [][]mark    // by key, for each of its writes
	initial    mark

	// issued is, by node, when it was issued, and never less than for the user's
	// operation before it. soonest is the least of that from each node on. Both
	// are nil in a history without clocks.
	issued, soonest []int64

	outdatedBy []node // by read: 1 + the first write that makes it violate read-after-write
}

// A clockSource gives the time of a node, if it has one.
type clockSource func(node) (int64, bool)

func newMeter(ctx context.Context, o *history.Order, skew time.Duration) (*meter, error) {
	m := &meter{Order: o, skew: skew}
	m.nodes = o.Nodes(ctx)
	m.hasLogical = m.all(uot.Write, func(n node) (int64, bool) {
		return 0, m.logical(n) != ""
	})

	// The paper measures time by the physical vectors, so those come first.
	switch {
	case m.Rows.TimesAreOrder: // they measure nothing
	case m.all(uot.Write, m.physical):
		m.clock = m.physical
	case m.all(uot.Write, m.started):
		m.clock = m.started
	}
	m.setMarks(ctx)

	// When an operation was issued is its start, so there the start times come first.
	switch {
	case m.all(uot.Write, m.started) && m.all(uot.Read, m.started):
		m.setIssued(m.started)
	case m.all(uot.Write, m.physical) && m.all(uot.Read, m.physical):
		m.setIssued(m.physical)
	}
	if m.Untimed() != "" || m.Rows.TimesAreOrder {
		return m, ctx.Err()
	}

	allKeys := slices.Repeat([]bool{true}, o.Rows.Keys.Len())
	lines, err := newTimelines(ctx, o.Graph, skew, allKeys)
	if err != nil {
		return nil, err
	}
	stale, err := lines.check(ctx, model.ReadAfterWrite)
	m.outdatedBy = make([]node, len(o.Ops))
	for _, late := range stale {
		m.outdatedBy[late.read] = late.newer + 1
	}
	return m, err
}

// withOwnBuffers returns a copy of m for one goroutine.
func (m meter) withOwnBuffers() *meter {
	m.finder = m.NewFinder()
	m.counters = make([]uint64, m.Rows.IDs().Len())
	return &m
}

func (m *meter) started(n node) (int64, bool) {
	row := m.Row(n)
	return row.Start, row.Has(table.HasStart)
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

// setIssued fills m.issued and m.soonest.
func (m *meter) setIssued(source clockSource) {
	m.issued = make([]int64, len(m.Ops))
	for n := range m.nodes {
		t, ok := source(n)
		if !ok {
			t = realtime.Always
		}
		if prev := m.Ops[n].Prev; prev != history.None {
			t = max(t, m.issued[prev])
		}
		m.issued[n] = t
	}
	m.soonest = make([]int64, len(m.Ops))
	least := realtime.Never
	for back := range m.nodes {
		n := len(m.Ops) - 1 - int(back)
		least = min(least, m.issued[n])
		m.soonest[n] = least
	}
}
