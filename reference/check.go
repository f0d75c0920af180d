package reference

import (
	"slices"
	"time"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Options has the settings that change what a model means.
type Options struct {
	// Skew is the largest difference between two users' clocks.
	Skew time.Duration
	// OrderedWrites makes a write overwrite also a source that ended before it
	// started. It applies to the four session guarantees, causal and eventual.
	OrderedWrites bool
	// Sessions has every isolation level respect each user's own order.
	Sessions bool
	// Settle, if positive, makes each read final that started at least that long after
	// the last update had ended.
	Settle time.Duration
}

// Check says whether a history keeps a model. The verdict is unknown if the model
// says nothing about the history: no read succeeded, times are missing, or the
// model does not define one of the kinds of operation.
func Check(ops []uot.Op, m model.Model, opts Options) model.Verdict {
	if m == model.Eventual {
		return eventual(ops, opts)
	}
	if slices.ContainsFunc(ops, ofCollection) {
		return withCollections(ops, m, opts)
	}
	switch m {
	case model.ReadYourWrites, model.MonotonicReads, model.MonotonicWrites, model.WritesFollowReads,
		model.Causal, model.Convergent, model.CausalMemory, model.ReadAfterWrite:
		return someExecutionKeeps(ops, m, opts)
	case model.Linearizable:
		verdict := linearizable(ops, opts)
		if verdict == model.OK && !slices.ContainsFunc(ops, undefined) && alwaysCyclic(ops, opts) {
			return model.Violated
		}
		return verdict
	}
	if m.IsIsolationLevel() {
		return isolated(ops, m, opts)
	}
	return model.Unknown
}

// someExecutionKeeps decides a model that is defined by the sources of reads. It
// holds if it does for some choice of sources.
func someExecutionKeeps(ops []uot.Op, m model.Model, opts Options) model.Verdict {
	untimed := m.NeedsTimes() && slices.ContainsFunc(ops, lacksTimes)
	if untimed || slices.ContainsFunc(ops, undefined) {
		return model.Unknown
	}
	for e := range Executions(ops, opts) {
		if !e.Keeps(m) {
			continue
		}
		if len(e.Reads) == 0 {
			return model.Unknown
		}
		return model.OK
	}
	return model.Violated
}

// alwaysCyclic reports whether each choice of sources closes a cycle in happens-before,
// which violates every model. A clock skew can hide such a cycle from real time.
func alwaysCyclic(ops []uot.Op, opts Options) bool {
	for e := range Executions(ops, opts) {
		if !e.HappensBefore.Cyclic() {
			return false
		}
	}
	return true
}

// undefined reports whether op is of a kind that has no single source or effect.
func undefined(op uot.Op) bool {
	return op.Kind == uot.Append || isBoundary(op)
}

func lacksTimes(op uot.Op) bool {
	counts := isRead(op) || isWrite(op)
	return counts && !hasTimes(op)
}

// hasTimes reports whether op has a start, and an end unless it timed out.
func hasTimes(op uot.Op) bool {
	lacksEnd := op.End.IsZero() && op.Status == uot.OK
	return !op.Start.IsZero() && !lacksEnd
}

// precedes is the real-time order: a surely ended before b started. An operation
// that timed out has no end. The checkers have their own statement of this, which the
// tests compare with this one.
func precedes(a, b uot.Op, skew time.Duration) bool {
	return a.Status == uot.OK && !a.End.IsZero() && !b.Start.IsZero() && a.End.Add(skew).Before(b.Start)
}
