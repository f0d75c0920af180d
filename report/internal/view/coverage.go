package view

import (
	"context"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Coverage says how much a check had to go on, beyond the [Counts]. A verdict of ok on
// a short run, or on reads that found nothing, shows little.
type Coverage struct {
	// Found counts the reads that returned a value, or a list with an element in it.
	Found int
	// Final counts the final reads. It is zero unless the model eventual was checked.
	Final int
	// Length is how long the run lasted. It is zero if the history has no real times.
	Length time.Duration
}

// Coverage takes one pass over the history. It counts only reads that succeeded.
func (a *Audit) Coverage() Coverage {
	rows := a.analysis.Rows
	judgesFinalReads := slices.ContainsFunc(a.Results, func(r Result) bool { return r.Model == model.Eventual })
	finalFrom := a.finalFrom()
	emptyList := uot.ListOf()

	var coverage Coverage
	var span timeSpan
	for i := range rows.Len() {
		row := rows.Row(i)
		span.include(row)
		if !row.Kind.OnlyReads() || row.Status != table.OK {
			continue
		}
		foundNothing := row.Has(table.Missing)
		if row.IsList() {
			foundNothing = rows.Value(i) == emptyList
		}
		if !foundNothing {
			coverage.Found++
		}
		isFinal := row.Has(table.Final) || realtime.Start(row) >= finalFrom
		if isFinal && judgesFinalReads {
			coverage.Final++
		}
	}
	if !a.TimesAreOrder {
		coverage.Length = span.last.Sub(span.first)
	}
	return coverage
}

// finalFrom returns the start from which a read is final although it is not marked so.
func (a *Audit) finalFrom() int64 {
	if !a.analysis.HasGraph() {
		return realtime.Never
	}
	graph, _ := a.analysis.Graph(context.Background()) // a graph that is built has no error
	return graph.FinalFrom(a.report.Settle)
}

// A timeSpan runs from the first to the last time that some rows have.
type timeSpan struct{ first, last time.Time }

func (s *timeSpan) include(row *table.Row) {
	if row.Has(table.HasStart) {
		s.includeTime(time.Unix(0, row.Start))
	}
	if row.Has(table.HasEnd) {
		s.includeTime(time.Unix(0, row.End))
	}
}

func (s *timeSpan) includeTime(t time.Time) {
	if s.first.IsZero() || t.Before(s.first) {
		s.first = t
	}
	if t.After(s.last) {
		s.last = t
	}
}
