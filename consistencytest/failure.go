package consistencytest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"text/tabwriter"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// fail ends the test with the headline, the verdicts, the story of a violation if
// there is one, and where the evidence is saved.
func (a *audit) fail(headline string, v *model.Violation) {
	a.t.Helper()
	var b strings.Builder
	fmt.Fprintf(&b, "consistencytest: %s\n\n", headline)
	view, files := report.Check{Report: a.report, Focus: v}, newEvidence(a.t)
	historyFile := files.save("history", "history.jsonl", historyWriter(a.report.History))
	_ = view.WriteText(&b) // a strings.Builder does not fail
	if v != nil {
		if shrunk, err := a.report.Shrink(context.Background(), *v); err != nil {
			fmt.Fprintf(&b, "\nThe history could not be shrunk: %v.\n", err)
		} else {
			fmt.Fprintf(&b, "\nThe same violation, shrunk to %s:\n", text.Plural(shrunk.Len(), "operation"))
			writeOperations(&b, shrunk)
			files.save("shrunk", "shrunk.jsonl", historyWriter(shrunk))
		}
		if v.Cause == model.Unwritten && a.ownKeys {
			a.notes = append(a.notes, "If the key held that value before the test, use a key that starts empty.")
		}
	}
	for _, note := range a.notes {
		fmt.Fprintf(&b, "\n%s\n", note)
	}

	files.savePage(view.WriteHTML)
	models := make([]string, len(a.report.Results))
	for i, result := range a.report.Results {
		models[i] = string(result.Model)
	}
	args := []string{"check", "--model", strings.Join(models, ",")}
	if a.report.Skew > 0 {
		args = append(args, "--skew", a.report.Skew.String())
	}
	files.describe(&b, historyFile, args...)
	a.t.Fatal(b.String())
}

// failInput ends a test whose history or options could not be checked.
func failInput(t testing.TB, history *uot.Table, err error) {
	t.Helper()
	var b strings.Builder
	fmt.Fprintf(&b, "consistencytest: there is no verdict: %v\n", err)
	if _, malformed := errors.AsType[*uot.InputError](err); malformed {
		files := newEvidence(t)
		files.describe(&b, files.save("history", "history.jsonl", historyWriter(history)), "check")
	}
	t.Fatal(b.String())
}

func historyWriter(history *uot.Table) func(io.Writer) error {
	return func(w io.Writer) error { return trace.Write(w, history, trace.JSONLines) }
}

// writeOperations lists a short history, with times from its first operation.
func writeOperations(w io.Writer, history *uot.Table) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	first := history.At(0).Start
	for _, op := range history.All() {
		if !op.Start.IsZero() && op.Start.Before(first) {
			first = op.Start
		}
	}
	for _, op := range history.All() {
		when := ""
		if !first.IsZero() && !op.Start.IsZero() {
			when = "+" + text.Duration(op.Start.Sub(first)) + "\t"
		}
		fmt.Fprintf(table, "  %s%v\n", when, op)
	}
	_ = table.Flush() // w is a strings.Builder
}
