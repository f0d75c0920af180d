package staleness

import (
	"context"
	"iter"
	"math"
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
	past       func(node) int32 // the sum of a node's derived vector
	counters   []uint64         // by id: a buffer for comparing logical vectors

	// extremes has, by key, an entry for each write. It is filled on first use.
	extremes    [][]extremes
	overwriters []node // a buffer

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
	m := &meter{Order: o, finder: o.NewFinder(), skew: skew, past: o.PastSizes(), extremes: make([][]extremes, o.Rows.Keys.Len())}
	m.counters = make([]uint64, o.Rows.IDs().Len())
	m.nodes = o.Nodes(ctx)
	m.hasLogical = m.all(uot.Write, func(n node) (int64, bool) {
		return 0, m.logical(n) != ""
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

// operationsBetween returns the sum of the differences of two writes' vectors.
func (m *meter) operationsBetween(source, write node) int64 {
	if m.hasLogical {
		difference := m.logicalDifference(source, write)
		if difference > 0 {
			return difference
		}
	}
	return int64(m.past(write) - m.past(source))
}

// logicalDifference returns the sum of the differences of two logical vectors, or 0
// unless that of write dominates that of source.
func (m *meter) logicalDifference(source, write node) (sum int64) {
	for id, n := range m.logical(write).All() {
		m.counters[id] = n
	}
	dominates := true
	for id, n := range m.logical(source).All() {
		dominates = dominates && m.counters[id] >= n
		m.counters[id] -= min(n, m.counters[id])
	}
	for id := range m.logical(write).All() {
		sum, m.counters[id] = saturatingAdd(sum, m.counters[id]), 0
	}
	if !dominates {
		return 0
	}
	return sum
}

func (m *meter) logical(write node) table.Vector {
	if write == analysis.Initial {
		return ""
	}
	logical, _ := m.Rows.Vectors(int(m.Ops[write].Row))
	return logical
}

func (m *meter) logicalSum(write node) (sum int64) {
	for _, n := range m.logical(write).All() {
		sum = saturatingAdd(sum, n)
	}
	return sum
}

func saturatingAdd(sum int64, n uint64) int64 { return sum + int64(min(n, uint64(math.MaxInt64-sum))) }

// extremes bound what a key's writes can add to a measure.
type extremes struct {
	past       int32 // the largest sum of a derived vector, up to this write
	logicalSum int64 // the same for the logical vectors
	latest     int64 // the latest clock, up to this write
	earliest   int64 // the earliest clock, from this write on
}

func (m *meter) extremesUpTo(write node) *extremes {
	key := m.Ops[write].Key
	if m.extremes[key] == nil {
		m.extremes[key] = m.findExtremes(m.Writes(key))
	}
	return &m.extremes[key][m.PlaceInKey(write)]
}

// earliestAfter returns the earliest clock of write and its key's later writes.
func (m *meter) earliestAfter(write node) int64 { return m.extremesUpTo(write).earliest }

func (m *meter) findExtremes(writes []node) []extremes {
	all, most := make([]extremes, len(writes)), extremes{latest: always}
	for i, write := range writes {
		most.past = max(most.past, m.past(write))
		if m.hasLogical {
			most.logicalSum = max(most.logicalSum, m.logicalSum(write))
		}
		if m.clock != nil {
			most.latest = max(most.latest, m.clock[write])
		}
		all[i] = most
	}
	earliest := int64(never)
	for i := len(writes) - 1; i >= 0 && m.clock != nil; i-- {
		earliest = min(earliest, m.clock[writes[i]])
		all[i].earliest = earliest
	}
	return all
}
