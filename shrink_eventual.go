package consistency

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/shrink"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

// shrinkEventual cuts a history down to a violation that package eventual found. Cells are
// judged one by one, so only the operations on the witness's cell matter, and each read keeps
// no element but that one.
func (r *Report) shrinkEventual(ctx context.Context, v model.Violation) (*uot.Table, error) {
	x, err := history.Of(r.Analysis, r.History).Graph(ctx)
	if err != nil {
		return nil, err
	}
	s := cellShrinker{report: r, graph: x, witness: r.Witness(v), finalFrom: x.FinalFrom(r.Settle)}
	if v.Cause == model.OutOfBounds {
		return s.foldCounter()
	}

	rows, err := s.start(ctx)
	if err != nil {
		return nil, err
	}
	shows := func(fewer []int) (bool, error) { return s.shows(ctx, fewer) }
	if _, err := shrink.ByHalves(rows, shows); err != nil {
		return nil, err
	}
	return s.smallest, nil
}

type cellShrinker struct {
	report    *Report
	graph     *history.Graph
	witness   witness.Witness
	finalFrom int64
	smallest  *uot.Table // the last sub-history that showed the violation
}

// start returns rows that show the violation: mostly those that the witness names.
func (s *cellShrinker) start(ctx context.Context) ([]int, error) {
	rows := s.namedRows()
	if enough, err := s.shows(ctx, rows); enough || err != nil {
		return rows, err
	}

	// The witness does not name all candidates, nor the reads that settled them. So take
	// all operations on the cell, but for the other reads that have no candidate even there.
	rows = s.rowsOfCell()
	checked, err := s.check(ctx, rows)
	if err != nil {
		return nil, err
	}
	for _, v := range slices.Backward(checked.Violations) {
		if lacksCandidate(v) && rows[v.Index] != s.witness.Read.Index {
			rows = slices.Delete(rows, v.Index, v.Index+1)
		}
	}
	if enough, err := s.shows(ctx, rows); enough || err != nil {
		return rows, err
	}
	return nil, errors.New("the operations on the element do not show the violation by themselves")
}

func lacksCandidate(v model.Violation) bool {
	return v.Cause == model.Unwritten || v.Cause == model.FailedWrite || v.Cause == model.Premature
}

// namedRows returns the operations that the proof names, in an order that keeps each user's.
func (s *cellShrinker) namedRows() []int {
	w := s.witness
	rows := []int{w.Read.Index}
	for _, step := range []*witness.Step{w.Source, w.Overwriter, w.Cell.SawSource, w.Cell.SawOverwriter, w.Cell.Divergent, w.Cell.DivergentSource} {
		if step != nil {
			rows = append(rows, step.Index)
		}
	}
	return s.inUsersOrder(rows)
}

func (s *cellShrinker) inUsersOrder(rows []int) []int {
	slices.SortFunc(rows, func(a, b int) int {
		return cmp.Or(cmp.Compare(s.graph.NodeOf[a], s.graph.NodeOf[b]), cmp.Compare(a, b))
	})
	return slices.Compact(rows)
}

// rowsOfCell returns all updates and reads of the cell that took effect.
func (s *cellShrinker) rowsOfCell() []int {
	rows := s.namedRows()
	for i, op := range s.report.History.All() {
		if s.graph.NodeOf[i] != history.None && s.touchesCell(op) {
			rows = append(rows, i)
		}
	}
	return s.inUsersOrder(rows)
}

func (s *cellShrinker) touchesCell(op uot.Op) bool {
	read := s.witness.Read
	cell := s.witness.Cell
	kind := table.Kind(op.Kind)
	switch {
	case !kind.HasKey() || op.NotSwapped:
		return false
	case read.Kind == uot.List && kind.OnPrefix():
		return strings.HasPrefix(cell.Element, op.Key)
	case read.Kind == uot.List:
		return kind.Updates() && op.Key == cell.Element
	case kind.OnPrefix() || op.Key != read.Key:
		return false
	}
	return cell.Register || kind.OnlyReads() || op.Value == cell.Element
}

// op returns an operation as the sub-history has it.
func (s *cellShrinker) op(row int) uot.Op {
	op := s.report.History.At(row)
	if op.Kind == uot.CompareAndSet {
		// Only what it wrote matters, and what it expected may be gone.
		op.Kind = uot.Write
		op.Expect = ""
		op.ExpectMissing = false
	}
	if !table.Kind(op.Kind).OnlyReads() {
		return op
	}
	if s.witness.Model == model.Eventual {
		// The sub-history has another last update, so its final reads are marked. A read
		// without a candidate may be the only read that is left.
		bySettling := realtime.Start(s.graph.Rows.Row(row)) >= s.finalFrom
		op.Final = op.Final || bySettling || row == s.witness.Read.Index
	}
	if cell := s.witness.Cell; cell != nil && !cell.Register && op.List {
		elements := op.Elements()
		op.Value = uot.ListOf()
		if slices.Contains(elements, cell.Element) {
			op.Value = uot.ListOf(cell.Element)
		}
	}
	return op
}

// check checks the sub-history of the given rows.
func (s *cellShrinker) check(ctx context.Context, rows []int) (*Report, error) {
	sub := new(uot.Table)
	for _, row := range rows {
		if err := sub.Add(s.op(row)); err != nil {
			return nil, err
		}
	}
	w := s.witness
	checked, err := Check(ctx, sub, Options{Models: []model.Model{w.Model}, Skew: w.Skew, OrderedWrites: w.OrderedWrites})
	return checked, cmp.Or(err, ctx.Err())
}

// shows reports whether the same read violates the same model for the same cause among the
// given rows, while no other read has lost its candidates.
func (s *cellShrinker) shows(ctx context.Context, rows []int) (bool, error) {
	checked, err := s.check(ctx, rows)
	if err != nil {
		return false, ctx.Err() // a part that is malformed shows nothing
	}
	shown := false
	for _, v := range checked.Violations {
		switch {
		case rows[v.Index] == s.witness.Read.Index:
			shown = v.Cause == s.witness.Cause
		case lacksCandidate(v):
			return false, nil
		}
	}
	if shown {
		s.smallest = checked.History
	}
	return shown, nil
}

// foldCounter returns a read of a counter with at most three increments, which give it the
// bounds that it has in the history. Dropping an increment would change those. So the last of
// the increments that the read must show takes the sum of them all, and so does the last of
// the positive ones that it may show, and the last of the negative ones.
func (s *cellShrinker) foldCounter() (*uot.Table, error) {
	rows := s.graph.Rows
	read := rows.Row(s.witness.Read.Index)
	var acknowledged, up, down fold
	for _, op := range s.graph.Ops {
		row := rows.Row(int(op.Row))
		if row.Kind != table.Increment || row.Key != read.Key || realtime.PrecedesRow(read, row, s.witness.Skew) {
			continue
		}
		switch amount, _ := history.Amount(rows, int(op.Row)); {
		case realtime.PrecedesRow(row, read, s.witness.Skew):
			acknowledged.add(op.Row, amount)
		case amount > 0:
			up.add(op.Row, amount)
		case amount < 0:
			down.add(op.Row, amount)
		}
	}

	sums := make(map[int]int64)
	for _, f := range []fold{acknowledged, up, down} {
		if f.used {
			sums[f.last] = f.sum
		}
	}
	if len(sums) == 0 {
		s.keepAnIncrement(sums)
	}
	kept := s.inUsersOrder(append(slices.Collect(maps.Keys(sums)), s.witness.Read.Index))
	sub := new(uot.Table)
	for _, row := range kept {
		op := s.op(row)
		if op.Kind == uot.Increment {
			op.Value = strconv.FormatInt(sums[row], 10)
		}
		if err := sub.Add(op); err != nil {
			return nil, err
		}
	}
	return sub, nil
}

// keepAnIncrement is for a read that no increment can have reached. Only an increment makes
// its key a counter, so one stays although it failed or came later.
func (s *cellShrinker) keepAnIncrement(sums map[int]int64) {
	for row, op := range s.report.History.All() {
		if op.Kind == uot.Increment && op.Key == s.witness.Read.Key {
			sums[row], _ = history.Amount(s.graph.Rows, row)
			return
		}
	}
}

// A fold is some increments taken as one.
type fold struct {
	used bool
	last int // a row
	sum  int64
}

func (f *fold) add(row int32, amount int64) {
	f.used = true
	f.last = int(row)
	f.sum += amount
}
