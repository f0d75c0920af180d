package witness

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Bounds are the values between which a read of a counter had to lie.
//
// An increment that was acknowledged before the read started must count. Any other that
// did not fail may count or not, unless it started after the read had ended. So if 5 was
// acknowledged, and increments of 2 and -1 timed out, a read must give 4 to 7.
type Bounds struct {
	Low, High int64
	// Sum is the sum of the increments that must count, and Acknowledged is their number.
	// LastAcknowledged has the last few of them.
	Sum              int64
	Acknowledged     int
	LastAcknowledged []Step
	// Pending has the last few increments that may count. MorePending counts the others.
	Pending     []Step
	MorePending int
}

func (b *Bounds) steps() []Step {
	if b == nil {
		return nil
	}
	return slices.Concat(b.LastAcknowledged, b.Pending)
}

// countOf returns what an increment adds, or what a read of a counter returned. A read
// of nothing is 0. The result is nil if the value is no whole number.
func countOf(s Step) *big.Int {
	if s.Missing {
		return new(big.Int)
	}
	count, _ := new(big.Int).SetString(s.Value, 10)
	return count
}

// verifyBounds computes the bounds anew, and verifies that Read lies outside them.
func (v *verifier) verifyBounds() error {
	if err := v.allInHistory(); err != nil {
		return err
	}
	if hasBounds := v.Model == model.ReadAfterWrite || v.Model == model.Eventual; !hasBounds || v.Cause != model.OutOfBounds {
		return fmt.Errorf("%q is not a way for a counter to violate %s", v.Cause, v.Model)
	}
	finals := v.FinalReads
	if v.Model == model.Eventual {
		finals = append([]Step{v.Read}, finals...)
	}
	for _, read := range append([]Step{v.Read}, finals...) {
		if read.Kind != uot.Read || read.Status != uot.OK || read.Key != v.Read.Key || countOf(read) == nil {
			return fmt.Errorf("%v is not a read of the counter that succeeded", read.Op)
		}
	}
	increments, err := v.increments()
	if err != nil {
		return err
	}
	if err := v.finalsCount(v.finality(), finals, increments); err != nil {
		return err
	}
	if err := v.boundsFollowFrom(increments); err != nil {
		return err
	}
	count := countOf(v.Read)
	if count.Cmp(big.NewInt(v.Bounds.Low)) >= 0 && count.Cmp(big.NewInt(v.Bounds.High)) <= 0 {
		return fmt.Errorf("%v is within the bounds", v.Read.Op)
	}
	return nil
}

// increments returns those of the counter that did not fail.
func (v *verifier) increments() ([]Step, error) {
	var increments []Step
	for i, op := range v.history.All() {
		if op.Key != v.Read.Key || !kindOf(op).Updates() {
			continue
		}
		if updatesOtherThan(table.Counter, op) {
			return nil, fmt.Errorf("%v is not an update of a counter", op)
		}
		if op.Status != uot.Failed {
			increments = append(increments, Step{i, op})
		}
	}
	return increments, nil
}

// boundsFollowFrom verifies each field of Bounds. Its sums cannot overflow.
func (v *verifier) boundsFollowFrom(increments []Step) error {
	var sum, low, high big.Int
	must := make(map[int]bool)
	may := make(map[int]bool)
	for _, increment := range increments {
		amount := countOf(increment) // a table takes only increments of whole numbers
		switch {
		case v.precedes(v.Read, increment):
			continue
		case v.precedes(increment, v.Read):
			must[increment.Index] = true
			sum.Add(&sum, amount)
		case amount.Sign() < 0:
			may[increment.Index] = true
			low.Add(&low, amount)
		default:
			may[increment.Index] = true
			high.Add(&high, amount)
		}
	}
	low.Add(&low, &sum)
	high.Add(&high, &sum)

	b := v.Bounds
	equal := func(x *big.Int, y int64) bool { return x.Cmp(big.NewInt(y)) == 0 }
	if !equal(&sum, b.Sum) || !equal(&low, b.Low) || !equal(&high, b.High) {
		return fmt.Errorf("the sum is %v, and the bounds are %v and %v", &sum, &low, &high)
	}
	allIn := func(steps []Step, set map[int]bool) bool {
		return !slices.ContainsFunc(steps, func(s Step) bool { return !set[s.Index] })
	}
	if b.Acknowledged != len(must) || !allIn(b.LastAcknowledged, must) {
		return errors.New("other increments had been acknowledged")
	}
	if len(b.Pending)+b.MorePending != len(may) || !allIn(b.Pending, may) {
		return errors.New("other increments were pending")
	}
	return nil
}
