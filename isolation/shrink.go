package isolation

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Shrink returns a sub-history that violates v's level, and from which no single read
// or write can be dropped. It shows the same anomaly, unless the operations of v's
// witness show another first. Each transaction keeps its begin and its end, and a list
// that was read keeps only the elements whose appends are in the sub-history.
//
// If ctx ends, Shrink returns its error. It panics if v is not one of r's.
func (r *Report) Shrink(ctx context.Context, v model.Violation) (*uot.Table, error) {
	f, h := r.finding(v), r.checker
	rows := h.evidence(f, f.dependencies())
	for _, row := range rows {
		if source := h.find(h.row(row).Key, h.Rows.Value(int(row))); h.judged(row) && h.row(row).Flags&table.Missing == 0 && source != none {
			rows = append(rows, source)
		}
	}
	if f.cause == model.TornList || f.cause == model.InternalRead { // the elements between them matter
		for element := range table.Elements(h.Rows.Value(int(f.row))) {
			rows = append(rows, h.find(h.row(f.row).Key, element))
		}
	}
	sub, err := h.minimize(ctx, v.Model, f.cause, rows, math.MaxInt)
	if err == nil && sub == nil {
		err = errors.New("isolation: the operations of the witness do not show the violation by themselves")
	}
	if err != nil {
		return nil, err
	}
	return sub.table, nil
}

// simplify replaces what a search found by a violation of as few of the same
// transactions as it can find with a bounded effort. That has a much shorter proof.
func (c *checker) simplify(ctx context.Context, level model.Model, f finding) finding {
	const effort = 1 << 20 // operations to check in all
	rows := c.evidence(f, f.cycle())
	for _, t := range c.transactionsOf(rows) {
		for _, r := range c.readsOf(t) {
			rows = append(rows, r.row)
		}
		for _, v := range c.versions[c.firstVersion[t]:c.firstVersion[t+1]] {
			rows = append(rows, v.row)
		}
	}
	sub, _ := c.minimize(ctx, level, model.Unexplained, rows, effort+8*len(rows))
	if sub == nil {
		return f
	}
	cycle := sub.found.cycle()
	walk(cycle, make(map[*dependency]bool), func(d *dependency) { d.from, d.to = sub.rows[d.from], sub.rows[d.to] })
	return c.cycleFinding(sub.found.cause, sub.rows[sub.found.row], cycle)
}

// A subHistory is some of a history's operations, and a violation that they show.
type subHistory struct {
	table *uot.Table
	rows  []int32 // in the whole history
	found finding
}

// minimize drops runs of the given rows, of halving lengths, for as long as the
// rest shows the anomaly and the effort lasts. It returns nil if the rows do not
// violate the level.
func (c *checker) minimize(ctx context.Context, level model.Model, cause model.Cause, rows []int32, effort int) (*subHistory, error) {
	rows = slices.DeleteFunc(rows, func(row int32) bool { return row == none || !isWrite(c.row(row)) && !c.judged(row) })
	slices.Sort(rows)
	rows = slices.Compact(rows)
	best, err := c.try(ctx, level, cause, rows)
	if best == nil && err == nil {
		cause = model.Unexplained
		best, err = c.try(ctx, level, cause, rows)
	}
	for run := len(rows) / 2; best != nil && run > 0; {
		before := len(rows)
		for end := len(rows); end > 0 && effort > 0 && err == nil; end -= run {
			fewer := slices.Concat(rows[:max(0, end-run)], rows[end:])
			var smaller *subHistory
			smaller, err = c.try(ctx, level, cause, fewer)
			effort -= len(fewer)
			if smaller != nil {
				best, rows = smaller, fewer
			}
		}
		if run > 1 || len(rows) == before {
			run /= 2
		}
	}
	return best, err
}

// try returns the sub-history of the given rows if it violates the level by the
// given anomaly. Any anomaly will do for Unexplained.
func (c *checker) try(ctx context.Context, level model.Model, cause model.Cause, rows []int32) (*subHistory, error) {
	sub, err := c.restrict(rows)
	if err != nil {
		return nil, err
	}
	h, err := newHistory(ctx, analysis.New(sub.table), false)
	if err != nil {
		return nil, ctx.Err() // what is undecidable shows no violation
	}
	inner := newChecker(h, c.options)
	inner.small = true
	inner.check(analysis.WithProgress(ctx, func(string) {}), []model.Model{level})
	for _, f := range inner.findings(level) {
		if cause == model.Unexplained || f.cause == cause {
			sub.found = f
			return sub, nil
		}
	}
	return nil, ctx.Err()
}

// restrict returns the given rows, which are sorted, with the begins and ends of their
// transactions. What reads returned of other writes is left out. An order that
// explains the history therefore explains the result as well.
func (h *history) restrict(rows []int32) (*subHistory, error) {
	dropped := func(key int32, text string) bool {
		write := h.find(key, text)
		_, kept := slices.BinarySearch(rows, write)
		return write != none && !kept
	}
	sub := &subHistory{table: new(uot.Table)}
	for _, t := range h.transactionsOf(rows) {
		var ops []uot.Op
		for _, row := range h.part(t, rows) {
			op, key := h.History.At(int(row)), h.row(row).Key
			switch {
			case op.Kind != uot.Read || op.Missing:
			case h.keys[key].list:
				op.Value, op.List = uot.ListOf(slices.DeleteFunc(op.Elements(), func(e string) bool { return dropped(key, e) })...), true
			case dropped(key, op.Value):
				continue
			}
			if h.untimed != "" { // start times that the history ignored, as some were missing, must not count now
				op.Start, op.End = time.Time{}, time.Time{}
			}
			ops, sub.rows = append(ops, op), append(sub.rows, row)
		}
		if n := len(ops); n > 0 && ops[0].Kind == uot.Begin && ops[n-1].Kind != uot.Commit && ops[n-1].Kind != uot.Abort {
			// It never ended, and must not take in its user's next operation.
			ops, sub.rows = append(ops, uot.Op{User: ops[0].User, Kind: uot.Commit, Status: uot.Unknown}), append(sub.rows, h.txns[t].Last)
		}
		for _, op := range ops {
			if err := sub.table.Add(op); err != nil {
				return nil, err
			}
		}
	}
	return sub, nil
}

// transactionsOf returns the transactions of some rows in the table's order, as far
// as that agrees with each user's own.
func (h *history) transactionsOf(rows []int32) []int32 {
	txns := make([]int32, len(rows))
	for i, row := range rows {
		txns[i] = h.txnOf[row]
	}
	slices.Sort(txns)
	txns = slices.Compact(txns)
	place := make(map[int32]int32)
	for i, t := range txns {
		place[t] = h.txns[t].First
		if i > 0 && h.txns[txns[i-1]].User == h.txns[t].User {
			place[t] = max(place[t], place[txns[i-1]])
		}
	}
	slices.SortStableFunc(txns, func(a, b int32) int { return cmp.Compare(place[a], place[b]) })
	return txns
}

// part returns t's begin and end, and those of its rows that are among the sorted rows.
func (h *history) part(t int32, rows []int32) []int32 {
	return slices.DeleteFunc(slices.Clone(h.rowsOf(t)), func(row int32) bool {
		kind := uot.Kind(h.row(row).Kind)
		_, among := slices.BinarySearch(rows, row)
		return !among && row != h.txns[t].First && (row != h.txns[t].Last || kind != uot.Commit && kind != uot.Abort)
	})
}
