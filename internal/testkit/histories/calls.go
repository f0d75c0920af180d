package histories

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/consistency/consistency/uot"
)

// Calls describes timed histories of every kind of operation on a key, with repeated
// values, timeouts and failures. They come from a single copy, but up to two of their
// results or times are then changed. Each operation has a user of its own.
type Calls struct {
	MaxOps, MaxKeys int
	// MaxOverlap is about how many operations may be pending at once. Zero means all.
	MaxOverlap int
}

// Draw returns a history.
func (c Calls) Draw(t *rapid.T) []uot.Op {
	// Rapid favours small numbers, and most such histories would be trivial.
	r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), rapid.Uint64().Draw(t, "stream")))
	ops := make([]uot.Op, c.MaxOps-r.IntN(c.MaxOps)/2)
	mix := newMix(r)
	keys, reach := 1+r.IntN(max(1, c.MaxKeys)), 1+r.IntN(2*cmp.Or(c.MaxOverlap, len(ops)))

	held := make(map[string][]string)
	for i := range ops {
		op, effect := &ops[i], 1000+2*i
		op.User, op.Key = "u"+strconv.Itoa(i), "k"+strconv.Itoa(r.IntN(keys))
		op.Start, op.End = time.Unix(0, int64(effect-r.IntN(reach))), time.Unix(0, int64(effect+r.IntN(reach)))
		held[op.Key] = mix.apply(op, held[op.Key])
	}
	for range r.IntN(3) {
		op, other := &ops[r.IntN(len(ops))], ops[r.IntN(len(ops))]
		switch {
		case op.Kind == uot.CompareAndSet && op.Status == uot.OK && r.IntN(2) == 0:
			op.NotSwapped = !op.NotSwapped
		case op.Kind == uot.Read && other.Kind != uot.Append:
			op.Value, op.Missing, op.List = other.Value, other.Missing, other.List
		default:
			op.Start, op.End = other.Start, other.End
		}
	}
	r.Shuffle(len(ops), func(i, j int) { ops[i], ops[j] = ops[j], ops[i] })
	return ops
}

// A mix is what one history draws its operations from.
type mix struct {
	*rand.Rand
	kinds           []uot.Kind
	values          []string
	lists, timeouts float64 // chances
}

func newMix(r *rand.Rand) mix {
	m := mix{Rand: r, kinds: []uot.Kind{uot.Read, uot.Read}, timeouts: []float64{0, 0.1, 0.5}[r.IntN(3)]}
	for _, kind := range []uot.Kind{uot.Write, uot.Write, uot.Delete, uot.CompareAndSet, uot.CompareAndSet} {
		if r.IntN(3) > 0 {
			m.kinds = append(m.kinds, kind)
		}
	}
	if r.IntN(3) == 0 {
		m.kinds, m.lists = append(m.kinds, uot.Append, uot.Append, uot.Append), []float64{0, 1, 0.5}[r.IntN(3)]
	}
	// Some of these join to give others.
	m.values = []string{"1", "2", "12", "a", "11", "", "b,", "3", "4", "5", "6", "7"}[:[]int{1, 2, 2, 3, 3, 5, 12}[r.IntN(7)]]
	return m
}

// apply fills in op, and returns what its key holds afterwards.
func (m mix) apply(op *uot.Op, held []string) []string {
	joined := strings.Join(held, "")
	op.Kind, op.Value = m.kinds[m.IntN(len(m.kinds))], m.values[m.IntN(len(m.values))]
	after := []string{op.Value}
	switch op.Kind {
	case uot.Read:
		op.Value, op.Missing, after = joined, held == nil, held
		if held != nil && m.Float64() < m.lists {
			op.Value, op.List = uot.ListOf(held...), true
		}
	case uot.Write:
		if m.Float64() < m.lists/2 {
			after = append(after, m.values[0])
			op.Value, op.List = uot.ListOf(after...), true
		}
	case uot.Delete:
		op.Value, op.Missing, after = "", true, nil
	case uot.Append:
		after = append(slices.Clip(held), op.Value)
	default:
		op.Expect, op.ExpectMissing = joined, held == nil
		if m.IntN(2) == 0 {
			op.Expect, op.ExpectMissing = m.values[m.IntN(len(m.values))], false
			op.NotSwapped = held == nil || op.Expect != joined
		}
		if op.NotSwapped {
			after = held
		} else if m.IntN(8) == 0 {
			op.Value, op.Missing, after = "", true, nil
		}
	}

	switch dice := m.Float64(); {
	case dice < m.timeouts && (op.Kind != uot.Read || dice < 0.05):
		op.Status, op.NotSwapped, op.End = uot.Unknown, false, op.Start
		if m.IntN(3) > 0 {
			return after
		}
	case dice > 0.96:
		op.Status, op.NotSwapped = uot.Failed, false
	default:
		return after
	}
	return held
}

// Inert returns an operation that has no effect, but uses its key as op does.
func Inert(op uot.Op) uot.Op {
	op.Status, op.NotSwapped = uot.Failed, false
	return op
}

// Unfinished returns op as it was before it returned: it may take effect, or not.
func Unfinished(op uot.Op) uot.Op {
	if op.Status == uot.Failed || op.NotSwapped {
		return Inert(op)
	}
	op.Status = uot.Unknown
	return op
}

// UpTo returns a history as it was when one of its operations returned. Of those that
// end at the same time, the ones before it in the list have returned too.
func UpTo(ops []uot.Op, last int, skew time.Duration) []uot.Op {
	ops, end := slices.Clone(ops), ops[last].End
	for i, op := range ops {
		if op.Start.After(end.Add(skew)) {
			ops[i] = Inert(op)
		} else if op.End.After(end) || op.End.Equal(end) && i > last {
			ops[i] = Unfinished(op)
		}
	}
	return ops
}
