package consistency

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Shrink returns a sub-history that still shows a violation, and from which no
// single operation can be dropped. It usually has 3 to 6 operations. They keep
// their positions, and trace.Write saves them as a file to check again.
//
// Shown means that the same read violates the same model for the same cause, or
// for a conflict or a cycle, which many reads share, that some read does. No
// other read loses its source, so the sub-history has no fault that the history
// did not have. If the witness's operations lie on a cycle in causal order, the
// sub-history may show that cycle instead.
//
// If ctx ends, Shrink returns its error. It panics if v is not one of r's.
func (r *Report) Shrink(ctx context.Context, v model.Violation) (*uot.Table, error) {
	x, err := analysis.Of(r, r.History).Graph(ctx)
	if err != nil {
		return nil, err
	}
	s := shrinker{report: r, graph: x, violation: v}
	var kept []int
	for _, step := range r.Witness(v).Steps() {
		kept = append(kept, step.Index)
		if source := x.SourceRow(step.Index); source >= 0 {
			kept = append(kept, source)
		}
	}
	kept = s.inUsersOrder(kept)

	shrunk, err := s.try(ctx, kept)
	if err == nil && shrunk == nil {
		// The operations may lie on a cycle, which is cut at another edge among so few.
		s.violation.Cause = model.Cycle
		shrunk, err = s.try(ctx, kept)
	}
	if err == nil && shrunk == nil {
		// Start times that the history ignored, as some were missing, now count.
		s.violation, s.dropTimes = v, true
		shrunk, err = s.try(ctx, kept)
	}
	if err == nil && shrunk == nil {
		err = errors.New("the operations of the witness do not show the violation by themselves")
	}
	for dropped := true; dropped && err == nil; {
		dropped = false
		for i := len(kept) - 1; i >= 0 && err == nil; i-- {
			fewer := slices.Delete(slices.Clone(kept), i, i+1)
			var smaller *uot.Table
			if smaller, err = s.try(ctx, fewer); smaller != nil {
				kept, shrunk, dropped = fewer, smaller, true
			}
		}
	}
	if err != nil {
		return nil, err
	}
	return shrunk, nil
}

type shrinker struct {
	report    *Report
	graph     *analysis.Graph
	violation model.Violation
	dropTimes bool
}

// inUsersOrder sorts the rows so that causes come before effects, which reads
// best and keeps each user's order, and removes the repeats.
func (s *shrinker) inUsersOrder(rows []int) []int {
	slices.SortFunc(rows, func(a, b int) int {
		if order := s.graph.NodeOf[a] - s.graph.NodeOf[b]; order != 0 {
			return int(order)
		}
		return a - b
	})
	return slices.Compact(rows)
}

// try returns the sub-history of the given rows if it shows the violation.
func (s *shrinker) try(ctx context.Context, rows []int) (*uot.Table, error) {
	sub := new(uot.Table)
	for _, row := range rows {
		if source := s.graph.SourceRow(row); source >= 0 && !slices.Contains(rows, source) {
			return nil, nil
		}
		op := s.report.History.At(row)
		if s.dropTimes {
			op.Start, op.End = time.Time{}, time.Time{}
		}
		if err := sub.Add(op); err != nil {
			return nil, err
		}
	}
	v := s.violation
	checked, err := Check(ctx, sub, Options{Models: []model.Model{v.Model}, Skew: s.report.Skew, OrderedWrites: s.report.OrderedWrites})
	if err != nil || ctx.Err() != nil {
		return nil, ctx.Err()
	}
	shared := v.Cause == model.Conflict || v.Cause == model.Cycle
	if !slices.ContainsFunc(checked.Violations, func(found model.Violation) bool {
		return found.Cause == v.Cause && (shared || rows[found.Index] == v.Index)
	}) {
		return nil, nil
	}
	return sub, nil
}
