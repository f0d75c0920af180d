package staleness_test

import (
	"slices"
	"time"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

// definitions has the measures of staleness, as they are defined.
type definitions struct{ *reference.Execution }

func (h definitions) overwrites(write, read int) bool {
	source := h.Source[read]
	return h.Ops[write].Key == h.Ops[read].Key && source != reference.NoSource && (source == reference.Initial || h.HappensBefore[source][write])
}

// precedes reports whether a surely ended before b started.
func (h definitions) precedes(a, b int, skew time.Duration) bool {
	return a == reference.Initial || h.Ops[a].Status == uot.OK && h.Ops[a].End.Add(skew).Before(h.Ops[b].Start)
}

// Age returns the age of a read, if it violates read-after-write by its source.
func (h definitions) Age(read int, skew time.Duration) (age time.Duration, violates bool) {
	for _, write := range h.Writes {
		if h.Source[read] != reference.NoSource && h.Ops[write].Key == h.Ops[read].Key && h.precedes(h.Source[read], write, skew) && h.precedes(write, read, skew) {
			age, violates = max(age, h.Ops[read].Start.Sub(h.Ops[write].End)), true
		}
	}
	return age, violates
}

// Linearizable reports whether the writes are linearizable with only the given reads.
func (h definitions) Linearizable(reads []int, skew time.Duration) bool {
	ops := slices.Clone(h.Ops)
	for _, read := range h.Reads {
		if !slices.Contains(reads, read) {
			ops[read].Status = uot.Failed
		}
	}
	return reference.Check(ops, model.Linearizable, reference.Options{Skew: skew}) != model.Violated
}

// LatestWrites returns the causally last of the writes that overwrite read's
// source and were issued no later than it.
func (h definitions) LatestWrites(read int) []int {
	timed := !slices.ContainsFunc(slices.Concat(h.Reads, h.Writes), func(i int) bool { return h.Ops[i].Start.IsZero() })
	candidates := slices.DeleteFunc(slices.Clone(h.Writes), func(write int) bool {
		issued := h.HappensBefore[write][read] || timed && !h.HappensBefore[read][write] && !h.Ops[write].Start.After(h.Ops[read].Start)
		return !issued || !h.overwrites(write, read)
	})
	return slices.DeleteFunc(slices.Clone(candidates), func(write int) bool {
		return slices.ContainsFunc(candidates, func(later int) bool { return h.HappensBefore[write][later] })
	})
}

// OperationsBetween returns the sum of the differences of two writes' logical vectors.
// They are derived unless every write has one, and that of write dominates.
func (h definitions) OperationsBetween(source, write int) int64 {
	derived := slices.ContainsFunc(h.Writes, func(w int) bool { return h.Ops[w].Logical.IsZero() }) ||
		source != reference.Initial && h.Ops[source].Logical.Compare(h.Ops[write].Logical) != vclock.Before
	return h.vectorSum(write, derived) - h.vectorSum(source, derived)
}

func (h definitions) vectorSum(write int, derived bool) (sum int64) {
	if write == reference.Initial {
		return 0
	}
	if derived {
		for other := range h.Ops {
			if other == write || h.HappensBefore[other][write] {
				sum++
			}
		}
		return sum
	}
	for _, n := range h.Ops[write].Logical.All() {
		sum += int64(n)
	}
	return sum
}
