// Package view turns the report of a check into plain values: counts, verdicts, and lists
// of operations and arrows. Package report renders them as text, JSON, HTML, DOT and a log
// for ShiViz, and never looks at how a history is stored or what was derived from it.
//
// [New] makes an [Audit], which has what every format shows. The parts that take longer
// to make are made when a format asks for them, so a text report does not pay for a page:
//
//	part         what it has                            who shows it
//	[Violation]  one violation, with its witness        every format but ShiViz
//	[Coverage]   how much the check had to go on        HTML
//	[Losses]     how much the final reads lack          HTML
//	[Timeline]   all operations from left to right      HTML
//	[Graph]      operations and the edges between them  DOT
//	[Log]        events, and which come before each     ShiViz
//
// All parts come from the analysis that the check has already made. They name an
// operation by its row, which is its index in the history's table.
package view

import (
	"context"
	"slices"
	"time"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
)

// An Audit is the outcome of one check.
type Audit struct {
	Verdict model.Verdict
	Results []Result
	Counts  Counts

	HasTransactions bool
	// Transactions is nil if there are none, or if the check stopped before it had found them.
	Transactions *Outcomes

	// Violations has each violating read once, in the history's order, under the weakest
	// model that it violates.
	Violations []model.Violation
	// ByUser counts the Violations of each user who has any.
	ByUser map[string]int
	// AmbiguousReads counts the reads that several writes could explain, if that matters
	// to a model that was checked.
	AmbiguousReads int

	// Windows is nil unless the history has sets or listings, and real times.
	Windows *Windows

	Skew time.Duration
	// TimesAreOrder says that the times only number a file's entries.
	TimesAreOrder bool
	// Unmeasured and Notices are those of the report.
	Unmeasured string
	Notices    []string

	report   *consistency.Report
	analysis *history.Analysis
}

// A Result is what the check found for one model.
type Result struct {
	model.Result
	// Staleness is the worst among the violations.
	Staleness staleness.Staleness
	// Anomalies counts the violations of an isolation level, or of eventual, by their
	// causes. It is nil for any other model, and for one that has no violation.
	Anomalies map[model.Cause]int
}

// New returns the view of a report. It takes one pass over the history.
func New(report *consistency.Report) *Audit {
	analysis := history.Of(report.Analysis, report.History)
	a := &Audit{
		Verdict:         report.Verdict(),
		Counts:          countOperations(analysis.Rows),
		HasTransactions: analysis.HasTransactions(),
		Transactions:    countTransactions(analysis.Grouped()),
		Violations:      underWeakestModel(report),
		ByUser:          countByUser(analysis.Rows, report.Violations),
		Skew:            report.Skew,
		TimesAreOrder:   analysis.Rows.TimesAreOrder,
		Unmeasured:      report.Unmeasured,
		Notices:         report.Notices,
		report:          report,
		analysis:        analysis,
	}
	for _, result := range report.Results {
		a.Results = append(a.Results, Result{
			Result:    result,
			Staleness: report.Staleness(result.Violations...),
			Anomalies: countAnomalies(result),
		})
	}
	a.AmbiguousReads = a.countAmbiguousReads()
	a.Windows = a.findWindows()
	return a
}

func (a *Audit) countAmbiguousReads() int {
	// Linearizability and the isolation levels do not choose among the graph's candidates.
	choosesSources := func(r Result) bool {
		return r.Model != model.Linearizable && !r.Model.IsIsolationLevel()
	}
	if !slices.ContainsFunc(a.Results, choosesSources) || !a.analysis.HasGraph() {
		return 0
	}
	graph, _ := a.analysis.Graph(context.Background()) // a graph that is built has no error
	return len(graph.Doubts)
}

// Op returns the operation in a row.
func (a *Audit) Op(row int) uot.Op { return a.analysis.History.At(row) }

// Files returns the first few files that the operations came from, each as name makes it.
// Files for which name gives the same text count as one.
func (a *Audit) Files(most int, name func(path string) string) []string {
	rows := a.analysis.Rows
	var names []string
	previous := ""
	for row := 0; row < rows.Len() && len(names) < most; row++ {
		file := rows.File(row)
		if file == previous || file == "" {
			continue
		}
		previous = file
		if !slices.Contains(names, name(file)) {
			names = append(names, name(file))
		}
	}
	return names
}
