package isolation

import (
	"context"
	"errors"
	"slices"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/shrink"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Shrink returns a sub-history that violates v's level, and from which no single read
// or write can be dropped. It shows the same anomaly, unless the operations of v's
// witness show another first. Each transaction keeps its begin and its end, and a list
// that was read keeps only the elements whose appends are in the sub-history. A read
// that has several candidate sources keeps them all, if the proof depends on which it saw.
//
// If ctx ends, Shrink returns its error. It panics if v is not one of r's.
func (r *Report) Shrink(ctx context.Context, v model.Violation) (*uot.Table, error) {
	f := r.finding(v)
	if f.cause == model.NonRepeatableRead && f.cycle == nil {
		return r.checker.twoReads(f)
	}
	smallest, err := r.checker.minimize(ctx, v.Model, f.cause, r.checker.rowsThatShow(f), budget.Limits{})
	if err != nil {
		return nil, err
	}
	if smallest == nil {
		return nil, errors.New("isolation: the operations of the witness do not show the violation by themselves")
	}
	return smallest.table, nil
}

// twoReads returns the sub-history of two reads of one transaction that differ. They are a violation
// whichever writes they saw, so one write of each value will do.
func (ix *index) twoReads(f finding) (*uot.Table, error) {
	rows := slices.Clone(f.rows)
	for _, read := range f.rows {
		if writes := ix.neededWrites(read); len(writes) > 0 && !ix.foundNothing(read) {
			rows = append(rows, writes[0])
		}
	}
	slices.Sort(rows)
	sub, err := ix.restrict(rows, func(rowID) []rowID { return nil })
	return sub.table, err
}

// rowsThatShow returns the evidence for a finding, and the writes without which its reads would
// be dropped from a sub-history.
func (x *execution) rowsThatShow(f finding) []rowID {
	rows := x.evidence(f, f.dependencies())
	for _, row := range rows {
		rows = append(rows, x.neededWrites(row)...)
	}
	if f.cause == model.TornList || f.cause == model.InternalRead {
		// What is wrong with the list may be the elements that stand between two others.
		rows = append(rows, x.sourcesOf(f.row)...)
	}
	return rows
}

// The effort of simplify is counted in the operations that it checks.
const (
	// simplifyEffort is about a second's work, and enough for a proof of a few hundred operations.
	simplifyEffort = 1 << 20
	// simplifyEffortPerRow lets it halve a far larger proof a few times too.
	simplifyEffortPerRow = 8
)

// simplify replaces what a search found by a violation of as few of the same
// transactions as it can find with a bounded effort. That has a much shorter proof.
func (c *checker) simplify(ctx context.Context, level model.Model, f finding) finding {
	rows := c.evidence(f, f.cycle())
	for _, t := range c.transactionsOf(rows) {
		for r := range c.readsOf(t) {
			rows = append(rows, c.reads[r].row)
		}
		for v := range c.versionsOf(t) {
			rows = append(rows, c.versions[v].row)
		}
	}
	// If a limit is reached, the smallest so far is a proof too.
	smallest, _ := c.minimize(ctx, level, anyCause, rows, budget.Limits{Steps: simplifyEffort + simplifyEffortPerRow*len(rows)})
	if smallest == nil {
		return f
	}
	return smallest.inWhole()
}

// anyCause stands for every anomaly. Which proof a search finds depends on the other
// transactions, so one that needed cases may have any name in a sub-history.
const anyCause = model.Unexplained

// A counterexample is a sub-history, and a violation that it shows.
type counterexample struct {
	*subHistory
	found finding // it is detached
}

// inWhole returns the violation with the rows of the whole history. It may be called only once.
func (c *counterexample) inWhole() finding { return c.translate(c.found) }

func (sub *subHistory) translate(f finding) finding {
	whole := func(row rowID) rowID {
		if row == none || row == initialState {
			return row
		}
		return sub.rows[row]
	}
	f.row = whole(f.row)
	f.source = whole(f.source)
	f.overwriter = whole(f.overwriter)
	walk(f.dependencies(), func(d *dependency) {
		d.from = whole(d.from)
		d.to = whole(d.to)
	})
	for i, row := range f.rows {
		f.rows[i] = whole(row)
	}
	slices.Sort(f.rows)
	f.rows = slices.Compact(f.rows)
	for i, e := range f.excluded {
		f.excluded[i] = exclusion{read: whole(e.read), source: whole(e.source), proof: sub.translate(e.proof)}
	}
	return f
}

// minimize drops as many of the given rows as it can while the rest violate the level by the
// given anomaly, or by any if they do not show that one at first. It returns nil if they do not
// violate the level. With an error it returns the smallest so far.
func (c *checker) minimize(ctx context.Context, level model.Model, cause model.Cause, rows []rowID, limits budget.Limits) (*counterexample, error) {
	// Begins and ends come with the other rows of their transactions.
	rows = slices.DeleteFunc(rows, func(row rowID) bool { return row == none || !c.canBeDropped(row) })
	slices.Sort(rows)
	rows = slices.Compact(rows)

	smallest, err := c.checkPart(ctx, level, cause, rows)
	if smallest == nil && err == nil {
		cause = anyCause
		smallest, err = c.checkPart(ctx, level, cause, rows)
	}
	if smallest == nil {
		return nil, err
	}
	effort := budget.New(ctx, limits)
	_, err = shrink.ByHalves(rows, func(fewer []rowID) (bool, error) {
		if err := effort.Err(); err != nil {
			return false, err
		}
		effort.Spend(len(fewer))
		smaller, err := c.checkPart(ctx, level, cause, fewer)
		if smaller != nil {
			smallest = smaller
		}
		return smaller != nil, err
	})
	return smallest, err
}

func (ix *index) canBeDropped(row rowID) bool { return isWrite(ix.row(row)) || ix.judged(row) }

// checkPart returns the sub-history of the given rows if it violates the level by the
// given anomaly, and otherwise nil.
func (c *checker) checkPart(ctx context.Context, level model.Model, cause model.Cause, rows []rowID) (*counterexample, error) {
	sub, err := c.restrict(rows, c.neededWrites)
	if err != nil {
		return nil, err
	}
	inner, err := newChecker(ctx, sub.table, c.options)
	if err != nil {
		return nil, ctx.Err() // what cannot be decided shows no violation
	}
	inner.nested = true
	inner.decide(budget.WithProgress(ctx, func(string) {}), []model.Model{level})
	for _, f := range inner.findings(level) {
		if cause == anyCause || f.cause == cause {
			return &counterexample{sub, inner.detach(f)}, nil
		}
	}
	return nil, ctx.Err()
}
