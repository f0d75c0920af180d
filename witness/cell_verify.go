package witness

import (
	"errors"
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// This file verifies a witness with a [Cell], by applying the definitions to all updates
// and reads of that one cell.
//
// A read is wrong if no candidate can explain it. Suppose that ann adds "a" to a set, and
// bob reads "a" and then removes it. If bob's next read has "a", its only candidate is
// ann's add. Bob's remove overwrites that add, because bob had seen it. So the read
// violates read-your-writes. Had a third user added "a" too, at a time that fits, that add
// would be a second candidate which nothing overwrites, and the read would be right.

// A cellVerifier has the operations of one cell.
type cellVerifier struct {
	*verifier
	cell
	final   finality
	updates []Step // that did not fail
	reads   []Step // that succeeded
	// sawOnly has, by the index of an update, the reads whose only candidate it is.
	sawOnly map[int][]Step
	// hasFinal says that some final read of the history succeeded, of whichever key.
	hasFinal bool
}

func (v *verifier) verifyCell() error {
	if err := v.allInHistory(); err != nil {
		return err
	}
	c, err := v.newCellVerifier()
	if err != nil {
		return err
	}
	if err := c.contextHolds(); err != nil {
		return err
	}
	switch v.Cause {
	case model.Unwritten, model.FailedWrite, model.Premature:
		return c.noCandidate()
	case model.Overwritten, model.LostUpdate:
		return c.allOverwritten()
	case model.Divergence:
		return c.diverges()
	}
	return fmt.Errorf("%q is not a way to get a cell wrong", v.Cause)
}

func (v *verifier) newCellVerifier() (*cellVerifier, error) {
	c := &cellVerifier{verifier: v, cell: v.cell(), final: v.finality(), sawOnly: make(map[int][]Step)}
	if c.isRegister() && v.Model != model.Eventual {
		return nil, fmt.Errorf("a register is a cell only for the model %s", model.Eventual)
	}
	for i, op := range v.history.All() {
		if op.Key == c.key && !c.fitsType(op) {
			return nil, fmt.Errorf("%v does not fit a key that is %s", op, c.dataType.Noun())
		}
		if c.isUpdate(op) && op.Status != uot.Failed {
			c.updates = append(c.updates, Step{i, op})
		}
		if c.isUpdate(op) && op.Value == uot.ListOf() {
			c.getsEmptyList = true
		}
		if c.isRead(op) {
			c.reads = append(c.reads, Step{i, op})
		}
		if c.final.isFinal(op) {
			c.hasFinal = true
		}
	}
	for _, read := range c.reads {
		if candidates := c.candidatesOf(read); len(candidates) == 1 {
			only := indexOf(candidates[0])
			c.sawOnly[only] = append(c.sawOnly[only], read)
		}
	}
	return c, nil
}

// fitsType reports whether an operation on the cell's key leaves the cell well defined.
func (c *cellVerifier) fitsType(op uot.Op) bool {
	switch {
	case c.isRegister() && op.Kind == uot.Append:
		return false // the value then comes from many updates
	case c.dataType == table.Set && c.isRead(op):
		return op.List || op.Missing
	}
	return !updatesOtherThan(c.dataType, op)
}

// candidatesOf returns the updates that could explain a read, and nil for the initial state.
func (c *cellVerifier) candidatesOf(read Step) []*Step {
	var candidates []*Step
	shown := c.shownBy(read)
	if !shown.present {
		candidates = append(candidates, nil)
	}
	for i, update := range c.updates {
		if c.givenBy(update) == shown && !c.precedes(read, update) {
			candidates = append(candidates, &c.updates[i])
		}
	}
	return candidates
}

// contextHolds verifies what the witness says of its reads, beyond the proof itself.
func (c *cellVerifier) contextHolds() error {
	for _, read := range slices.Concat([]Step{c.Read}, c.Cell.reads(), c.FinalReads) {
		if !c.isRead(read.Op) {
			return fmt.Errorf("%v is not a read of the cell that succeeded", read.Op)
		}
	}
	for _, read := range c.Cell.EarlierReads {
		if c.shownBy(read) == c.shownBy(c.Read) || !c.precedes(read, c.Read) {
			return fmt.Errorf("%v did not show another state before the read", read.Op)
		}
	}
	if read := c.Cell.SawSource; read != nil && !c.isOnlyCandidate(c.Source, *read) {
		return fmt.Errorf("%v need not have seen the source", read.Op)
	}
	if read := c.Cell.SawOverwriter; read != nil && !c.isOnlyCandidate(c.Overwriter, *read) {
		return fmt.Errorf("%v need not have seen the overwriter", read.Op)
	}
	if c.Candidates != 0 && c.Candidates != len(c.candidatesOf(c.Read)) {
		return fmt.Errorf("%v does not have %d candidates", c.Read.Op, c.Candidates)
	}
	return c.finalsCount(c.final, c.FinalReads, c.updates)
}

func (c *cellVerifier) isCandidate(update *Step, read Step) bool {
	return slices.ContainsFunc(c.candidatesOf(read), func(s *Step) bool { return indexOf(s) == indexOf(update) })
}

func (c *cellVerifier) isOnlyCandidate(update *Step, read Step) bool {
	return slices.ContainsFunc(c.sawOnly[indexOf(update)], func(s Step) bool { return s.Index == read.Index })
}

// noCandidate verifies that no update explains Read. That violates every model, though
// eventual says nothing of a history without a final read.
func (c *cellVerifier) noCandidate() error {
	if len(c.candidatesOf(c.Read)) > 0 {
		return fmt.Errorf("%v has a candidate", c.Read.Op)
	}
	if c.Model == model.Eventual && !c.hasFinal {
		return errors.New("no final read succeeded")
	}
	if c.Cause == model.Unwritten {
		return nil
	}
	givesState := c.Source != nil && c.isUpdate(c.Source.Op) && c.givenBy(*c.Source) == c.shownBy(c.Read)
	if !givesState {
		return errors.New("the source is not an update that gives the state that was read")
	}
	// It is no candidate, so it has either failed or started too late.
	if failed := c.Source.Status == uot.Failed; failed != (c.Cause == model.FailedWrite) {
		return fmt.Errorf("%v is no case of %s", c.Source.Op, c.Cause)
	}
	return nil
}

// allOverwritten verifies that each candidate of Read is overwritten by an update that the
// model requires Read to show.
func (c *cellVerifier) allOverwritten() error {
	if isLoss := c.Cause == model.LostUpdate; isLoss != (c.Model == model.Eventual) {
		return fmt.Errorf("%q is not a way to violate %s", c.Cause, c.Model)
	}
	if c.Model == model.Eventual {
		if err := c.finalsCount(c.final, []Step{c.Read}, c.updates); err != nil {
			return err
		}
	}
	if !c.isCandidate(c.Source, c.Read) {
		return errors.New("the source is not a candidate of the read")
	}
	isUpdate := c.Overwriter != nil && c.isUpdate(c.Overwriter.Op) && c.Overwriter.Status != uot.Failed
	if !isUpdate || !c.rulesOut(*c.Overwriter, c.Source) {
		return fmt.Errorf("the overwriter does not rule out the source under %s", c.Model)
	}
	for _, candidate := range c.candidatesOf(c.Read) {
		if !slices.ContainsFunc(c.updates, func(update Step) bool { return c.rulesOut(update, candidate) }) {
			return fmt.Errorf("%v may have seen operation %d", c.Read.Op, indexOf(candidate))
		}
	}
	return nil
}

// rulesOut reports whether the model forbids Read to show a candidate, because of an update.
func (c *cellVerifier) rulesOut(update Step, candidate *Step) bool {
	switch c.Model {
	case model.ReadYourWrites:
		return c.inProgramOrder(update, c.Read) && c.overwrites(update, candidate)
	case model.MonotonicReads:
		return c.sawBefore(update, c.Read) && c.overwrites(update, candidate)
	case model.ReadAfterWrite:
		follows := candidate == nil || c.precedes(*candidate, update)
		return follows && c.precedes(update, c.Read)
	case model.Eventual:
		return c.isSettled(update, c.Read) && c.overwrites(update, candidate)
	}
	return false
}

// overwrites reports whether an update is known to be newer than a candidate.
func (c *cellVerifier) overwrites(update Step, candidate *Step) bool {
	switch {
	case candidate == nil: // the initial state comes before every update
		return true
	case candidate.Index == update.Index:
		return false
	case c.OrderedWrites && c.precedes(*candidate, update):
		return true
	}
	return c.inProgramOrder(*candidate, update) || c.sawBefore(*candidate, update)
}

// inProgramOrder reports whether one user made a, with success, and later b.
func (c *cellVerifier) inProgramOrder(a, b Step) bool {
	return c.holds(Edge{Kind: Time, From: a, To: b})
}

// sawBefore reports whether the user of a step had made a read before it whose only
// candidate was the update.
func (c *cellVerifier) sawBefore(update, step Step) bool {
	return slices.ContainsFunc(c.sawOnly[update.Index], func(read Step) bool { return c.inProgramOrder(read, step) })
}

// isSettled reports whether an update had surely taken effect before a final read: it was
// acknowledged, or a read that is not final had seen it.
func (c *cellVerifier) isSettled(update, final Step) bool {
	return update.Status == uot.OK || slices.ContainsFunc(c.sawOnly[update.Index], func(read Step) bool {
		return !c.final.isFinal(read.Op) && c.precedes(read, final)
	})
}

// diverges verifies that two final reads differ, and that no update which might still have
// been on its way explains either.
func (c *cellVerifier) diverges() error {
	other := c.Cell.Divergent
	if c.Model != model.Eventual || other == nil || c.shownBy(*other) == c.shownBy(c.Read) {
		return fmt.Errorf("a divergence needs the model %s, and another read that differs", model.Eventual)
	}
	fits := func(source *Step, read Step) bool { return source == nil || c.isCandidate(source, read) }
	if !fits(c.Source, c.Read) || !fits(c.Cell.DivergentSource, *other) {
		return errors.New("a source is not a candidate of its read")
	}
	both := []Step{c.Read, *other}
	// An update that timed out and was settled only for the later read may have landed between the two.
	first := slices.MinFunc(both, func(a, b Step) int { return a.Start.Compare(b.Start) })
	for _, read := range both {
		for _, candidate := range c.candidatesOf(read) {
			if candidate != nil && !c.isSettled(*candidate, first) {
				return fmt.Errorf("%v may have taken effect between the two reads", candidate.Op)
			}
		}
	}
	return c.finalsCount(c.final, both, c.updates)
}
