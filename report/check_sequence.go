package report

import (
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

// A sequence puts a history's operations in the order in which a page draws them:
// by time if each has one, and otherwise with causes before their effects. An
// operation's place in that order is its rank.
type sequence struct {
	*analysis.Graph // with transactions, it has no more than the rows
	transactions    *analysis.Transactions

	rowAt  []int32 // by rank
	rankOf []int32 // by row
	timed  bool
	// origin is the first time and span the distance to the last, if timed.
	origin int64
	span   float64
}

func newSequence(a *analysis.Analysis) (*sequence, error) {
	if a.HasTransactions() {
		return newTransactionSequence(a)
	}
	x, err := a.Graph(context.Background())
	if err != nil {
		return nil, err
	}
	n := x.Rows.Len()
	s := &sequence{Graph: x, rowAt: make([]int32, n), rankOf: make([]int32, n), timed: n > 0}
	causal := make([]analysis.Node, n) // one that did not happen follows the row before it
	for row := range n {
		s.rowAt[row], causal[row] = int32(row), x.NodeOf[row]
		if causal[row] == analysis.None && row > 0 {
			causal[row] = causal[row-1]
		}
		s.timed = s.timed && x.Rows.Row(row).Flags&(table.HasStart|table.HasEnd) != 0
	}
	slices.SortFunc(s.rowAt, func(a, b int32) int {
		if s.timed && s.timeOf(a) != s.timeOf(b) {
			return cmp.Compare(s.timeOf(a), s.timeOf(b))
		}
		return cmp.Or(cmp.Compare(causal[a], causal[b]), cmp.Compare(a, b))
	})
	for rank, row := range s.rowAt {
		s.rankOf[row] = int32(rank)
	}
	if s.timed {
		s.origin = s.timeOf(s.rowAt[0])
		s.span = s.since(s.timeOf(s.rowAt[n-1]))
	}
	return s, nil
}

// timeOf returns when a row started, or else when it ended.
func (s *sequence) timeOf(row int32) int64 {
	r := s.Rows.Row(int(row))
	if r.Flags&table.HasStart != 0 {
		return r.Start
	}
	return r.End
}

// since returns the nanoseconds from the origin to a time, which may be more than
// an int64 holds.
func (s *sequence) since(time int64) float64 {
	if time < s.origin {
		return -float64(uint64(s.origin - time))
	}
	return float64(uint64(time - s.origin))
}

// position returns where a rank is along the run: its time since the origin, or
// without times the rank itself.
func (s *sequence) position(rank int) float64 {
	if s.timed {
		return s.since(s.timeOf(s.rowAt[rank]))
	}
	return float64(rank)
}

// place returns how many operations come before an annotation and its position,
// or false if it has neither a time nor a line to tell that by.
func (s *sequence) place(a uot.Annotation) (rank int, position float64, ok bool) {
	n := len(s.rowAt)
	if s.timed && !a.Time.IsZero() {
		at := a.Time.UnixNano()
		return sort.Search(n, func(rank int) bool { return s.timeOf(s.rowAt[rank]) >= at }), s.since(at), true
	}
	if n == 0 || a.Pos.Line == 0 || s.Rows.File(0) != a.Pos.File || s.Rows.File(n-1) != a.Pos.File {
		return 0, 0, false
	}
	next := sort.Search(n, func(row int) bool { return int(s.Rows.Row(row).Line) > a.Pos.Line })
	if next == n {
		return n, s.position(n - 1), true
	}
	rank = int(s.rankOf[next])
	return rank, s.position(rank), true
}
