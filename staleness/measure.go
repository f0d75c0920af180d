package staleness

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/uot"
)

// A Staleness says how far behind a read was. Each measure has a flag that says
// whether it applies.
type Staleness struct {
	// Operations is the largest sum of the differences between a latest write's
	// logical vector and the source's. Vectors are derived unless every write has
	// one. It applies if there is a latest write.
	Operations int64
	// Time is the largest difference between the clocks of a latest write's author
	// and of the source's, plus θ if they are different users. The clocks are the
	// physical vectors, in nanoseconds, or else the start times. The initial state
	// counts as written at the history's first operation. It applies if there is a
	// latest write, and every write has such a clock.
	Time time.Duration
	// Age is how long before the read's start the first write that makes it
	// violate read-after-write had ended. It applies if there is such a write.
	Age time.Duration

	HasOperations, HasTime, HasAge bool
}

// Max returns the larger of s and other in each measure.
func (s Staleness) Max(other Staleness) Staleness {
	if other.HasOperations && (!s.HasOperations || other.Operations > s.Operations) {
		s.Operations, s.HasOperations = other.Operations, true
	}
	s.Time, s.HasTime = max(s.Time, other.Time), s.HasTime || other.HasTime
	s.Age, s.HasAge = max(s.Age, other.Age), s.HasAge || other.HasAge
	return s
}

// MeasureOptions configure [Measure]. The zero value is for clocks that agree
// exactly.
type MeasureOptions struct {
	// Skew is θ: the most by which any two users' clocks differ.
	Skew time.Duration
	// MaxMemory limits the bytes that the operations' vector clocks take. Past it
	// Measure returns an error. Zero means 4 GiB.
	MaxMemory int64

	slot
}

// Measure returns the staleness of the reads with the given indexes in the
// history's table. No measure applies to a fresh read, to one without a source,
// or to another kind of operation. A malformed history is a [*uot.InputError].
//
// A write counts as issued no later than a read if it is in the read's causal
// past; or if the two are concurrent and the start times, or else the physical
// vectors, say so.
func Measure(ctx context.Context, history *uot.Table, reads []int, options MeasureOptions) ([]Staleness, error) {
	if options.Skew < 0 {
		return nil, errNegativeSkew
	}
	a := analysis.Of(&options, history)
	x, err := a.Graph(ctx)
	if err != nil {
		return nil, err
	}
	for _, i := range reads {
		if i < 0 || i >= len(x.NodeOf) {
			return nil, fmt.Errorf("staleness: the history has no operation with index %d", i)
		}
	}
	if len(reads) == 0 {
		return nil, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	o, err := a.Order(ctx, options.MaxMemory)
	if err != nil {
		return nil, err
	}
	m, err := newMeter(ctx, o, options.Skew)
	if err != nil {
		return nil, err
	}

	// Reads that are close in causal order look at the same writes.
	inOrder := make([]analysis.Item, len(reads))
	for i, row := range reads {
		inOrder[i] = analysis.Item{Key: int64(x.NodeOf[row]), Value: int32(i)}
	}
	if inOrder, err = analysis.RadixSort(ctx, inOrder); err != nil {
		return nil, err
	}
	measured := make([]Staleness, len(reads))
	for _, item := range inOrder {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if read := node(item.Key); read >= 0 && x.Ops[read].Kind == uot.Read && x.Ops[read].Source != analysis.None {
			measured[item.Value] = m.measure(read)
		}
	}
	return measured, nil
}

func (m *meter) measure(read node) Staleness {
	var s Staleness
	source, writes := m.Ops[read].Source, m.issuedWrites(read)
	// Whether a write is one of the latest takes a look at all the others, so that
	// is asked only if it would raise a measure. The highest raises them furthest.
	consider := func(write node) {
		raised := s.Max(m.between(source, write))
		if raised != s && m.Before(source, write) && !slices.ContainsFunc(writes, func(later node) bool { return m.Before(write, later) }) {
			s = raised
		}
	}
	if len(writes) > 0 {
		consider(slices.Max(writes))
	}
	for _, write := range writes {
		consider(write)
	}
	if m.outdatedBy != nil && m.outdatedBy[read] > 0 {
		s.Age, s.HasAge = distance(m.Row(m.outdatedBy[read]-1).End, m.Row(read).Start, 0), true
	}
	return s
}

// issuedWrites returns each chain's last write of read's key that was issued no
// later than read, if it is numbered after the source.
func (m *meter) issuedWrites(read node) []node {
	if m.issued == nil {
		return m.finder.InPast(m.Between(read), read)
	}
	op, later := &m.Ops[read], m.soonest[read:]
	high := read + node(sort.Search(len(later), func(i int) bool { return later[i] > m.issued[read] }))
	return m.finder.Where(analysis.Span(m.Writes(op.Key), op.Source+1, high), func(write node) bool {
		return m.issued[write] <= m.issued[read] && !m.Before(read, write) || m.Before(write, read)
	})
}

// between returns how far a write is ahead of a source.
func (m *meter) between(source, write node) Staleness {
	s := Staleness{Operations: m.operationsBetween(source, write), HasOperations: true, HasTime: m.clock != nil}
	switch {
	case m.clock == nil:
	case source == analysis.Initial:
		s.Time = distance(m.origin, m.clock[write], 0)
	case m.Ops[source].User == m.Ops[write].User:
		s.Time = distance(m.clock[source], m.clock[write], 0)
	default:
		s.Time = distance(m.clock[source], m.clock[write], m.skew)
	}
	return s
}

// distance returns |a - b| + extra, or the longest Duration if that is less.
func distance(a, b int64, extra time.Duration) time.Duration {
	return time.Duration(min(uint64(max(a, b)-min(a, b)), uint64(math.MaxInt64-extra))) + extra
}
