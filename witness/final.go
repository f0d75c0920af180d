package witness

import (
	"fmt"
	"slices"
	"time"

	"github.com/consistency/consistency/uot"
)

// This file has what the model eventual asks of a read, for cells and counters alike.

// finality tells the final reads of a history from the others.
type finality struct {
	// settled is the time from which each read is final, or zero if only marked reads are.
	settled time.Time
}

// finality takes a pass over the history if the witness has a time to settle.
func (v *verifier) finality() finality {
	if v.Settle <= 0 {
		return finality{}
	}
	var last time.Time
	for _, op := range v.history.All() {
		if kindOf(op).Updates() && op.Status != uot.Failed {
			last = slices.MaxFunc([]time.Time{last, op.Start, op.End}, time.Time.Compare)
		}
	}
	return finality{settled: last.Add(v.Settle)}
}

// isFinal reports whether op is a final read that succeeded.
func (f finality) isFinal(op uot.Op) bool {
	if !kindOf(op).OnlyReads() || op.Status != uot.OK {
		return false
	}
	late := !f.settled.IsZero() && !op.Start.Before(f.settled)
	return op.Final || late
}

// finalsCount verifies that each of some reads is final, and started after each update
// that was acknowledged had ended.
func (v *verifier) finalsCount(f finality, reads, updates []Step) error {
	for _, read := range reads {
		if !f.isFinal(read.Op) {
			return fmt.Errorf("%v is not a final read", read.Op)
		}
		for _, update := range updates {
			if update.Status == uot.OK && !v.precedes(update, read) {
				return fmt.Errorf("%v had not ended when %v started", update.Op, read.Op)
			}
		}
	}
	return nil
}

// allInHistory verifies that the history has each step of the witness.
func (v *verifier) allInHistory() error {
	// Steps keeps one of those that share an index, so each list is looked at by itself.
	steps := slices.Concat(v.FinalReads, v.Bounds.steps())
	if v.Cell != nil {
		steps = append(steps, v.Cell.steps()...)
	}
	for _, step := range steps {
		if !v.inHistory(step) {
			return fmt.Errorf("%v is not operation %d of the history", step.Op, step.Index)
		}
	}
	return nil
}
