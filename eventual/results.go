package eventual

import (
	"cmp"
	"context"
	"slices"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
)

// An audit holds what the sweeps have found, until it has been turned into results.
type audit struct {
	*index
	ctx     context.Context
	options Options

	anyFinal bool // whether a final read succeeded
	found    map[model.Model][]finding
	counters counterFindings
	endings  map[*cell]*ending // of the cells for which a final read counts
}

// check runs the sweeps that the models need, and fills in the report.
func (r *Report) check(ctx context.Context, models []model.Model) {
	x := r.index
	a := audit{index: x, ctx: ctx, options: r.options, found: make(map[model.Model][]finding)}
	asked := func(m model.Model) bool { return slices.Contains(models, m) }
	timed := x.untimed == ""

	unwritten := r.newSweep(ctx, nil)
	unwritten.findUnwritten()
	for _, m := range models {
		a.found[m] = slices.Clone(unwritten.found)
	}
	if asked(model.ReadYourWrites) || asked(model.MonotonicReads) || asked(model.Eventual) {
		// Eventual needs the sightings.
		own := r.newSweep(ctx, nil)
		seen := r.newSweep(ctx, nil)
		findSessionViolations(own, seen)
		a.add(model.ReadYourWrites, own)
		a.add(model.MonotonicReads, seen)
	}
	if asked(model.ReadAfterWrite) && timed {
		late := r.newSweep(ctx, nil)
		late.findLate()
		a.add(model.ReadAfterWrite, late)
	}
	if asked(model.Eventual) {
		a.anyFinal = x.hasFinalRead()
		final := r.newSweep(ctx, nil)
		final.findUnwrittenValues()
		if timed {
			x.settle(ctx)
			x.addRegisterSightings(r.sightings)
			a.endings = final.findFinalViolations()
		}
		a.add(model.Eventual, final)
	}
	if timed {
		a.counters = x.findCounterViolations()
	}
	if timed && !x.Rows.TimesAreOrder {
		r.Windows = x.windows(ctx)
	}

	for _, m := range models {
		r.Results = append(r.Results, a.result(m))
	}
	r.Notices = a.notices(asked(model.Eventual))
}

func (r *Report) newSweep(ctx context.Context, focus *read) *sweep {
	return &sweep{index: r.index, ctx: ctx, sightings: r.sightings, focus: focus}
}

func (a *audit) add(m model.Model, s *sweep) { a.found[m] = append(a.found[m], s.found...) }

func (a *audit) result(m model.Model) model.Result {
	result := model.Result{Model: m, Violations: a.violations(m), Reason: a.gap(m)}
	switch {
	case len(result.Violations) > 0:
		result.Verdict = model.Violated
		result.ByUser = history.CountByUser(a.Rows, result.Violations)
	case result.Reason == "":
		result.Verdict = model.OK
	}
	return result
}

// violations lists each read that violates m once, for the first cause that was found.
func (a *audit) violations(m model.Model) []model.Violation {
	if m == model.Eventual && !a.anyFinal {
		return nil
	}
	var all []model.Violation
	for _, f := range a.found[m] {
		all = append(all, model.Violation{Model: m, Cause: f.cause, Index: int(f.read.row)})
	}
	var outOfBounds []int32
	switch m {
	case model.ReadAfterWrite:
		outOfBounds = a.counters.all
	case model.Eventual:
		outOfBounds = a.counters.final
	}
	for _, row := range outOfBounds {
		all = append(all, model.Violation{Model: m, Cause: model.OutOfBounds, Index: int(row)})
	}
	slices.SortStableFunc(all, func(a, b model.Violation) int { return cmp.Compare(a.Index, b.Index) })
	return slices.CompactFunc(all, func(a, b model.Violation) bool { return a.Index == b.Index })
}

// hasFinalRead reports whether any final read succeeded.
func (x *index) hasFinalRead() bool {
	for i := x.Rows.Len() - 1; i >= 0; i-- { // final reads mostly stand at the end
		if row := x.Rows.Row(i); row.Kind.OnlyReads() && row.Status == table.OK && x.isFinal(row) {
			return true
		}
	}
	return false
}

// gap returns why the check of m is not complete, or "" if it is.
func (a *audit) gap(m model.Model) string {
	switch {
	case a.ctx.Err() != nil:
		return budget.Reason(a.ctx, a.ctx.Err())
	case m == model.Eventual:
		return a.finalGap()
	case a.CollectionReads == 0 && a.Reads == 0:
		return "no read succeeded"
	case m.NeedsTimes() && a.untimed != "":
		return a.untimed
	case a.options.OrderedWrites && a.untimed != "":
		return "ordered writes need times: " + a.untimed
	case m != model.ReadAfterWrite && a.hasCounterRead():
		return "the history has counters, which only read-after-write and eventual judge"
	case a.Reads > 0:
		return history.RegistersLeft
	}
	return ""
}

func (x *index) hasCounterRead() bool {
	for _, c := range x.counters {
		if len(c.reads) > 0 {
			return true
		}
	}
	return false
}

func (a *audit) finalGap() string {
	switch {
	case a.untimed != "":
		return a.untimed
	case !a.anyFinal:
		return a.whyNoFinalRead()
	case a.finalAppendReads > 0:
		return "a final read is of a key with appends, which only linearizable judges"
	case len(a.endings) == 0 && len(a.counters.covered) == 0:
		return "no final read started after the updates of its key had ended"
	}
	return ""
}

func (a *audit) whyNoFinalRead() string {
	switch {
	case a.options.Settle == 0:
		return "no final read succeeded: mark the last reads as final, or give the time that the store needs to settle (--settle)"
	case a.Rows.TimesAreOrder:
		return "no final read succeeded, and the history has no times from which to tell when the store had settled"
	}
	return "no read that succeeded started long enough after the last update to be final"
}
