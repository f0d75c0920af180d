package consistencytest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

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
			a.writeOperations(&b, shrunk)
			files.save("shrunk", "shrunk.jsonl", historyWriter(shrunk))
		}
		op := a.report.History.At(v.Index)
		if op.Kind == uot.Read && op.Value == "" && !op.Missing && v.Cause != model.Overwritten {
			a.notes = append(a.notes, `If the store answers "" for a key that has no value, have Get return found = false for it.`)
		} else if v.Cause == model.Unwritten && a.ownKeys {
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
	if a.options.OrderedWrites {
		args = append(args, "--ordered-writes")
	}
	if a.options.Sessions {
		args = append(args, "--sessions")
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

// writeOperations lists a short history, with times from its first operation, the store
// that each one used, and the annotations around them.
func (a *audit) writeOperations(w io.Writer, history *uot.Table) {
	var first, last time.Time
	for _, op := range history.All() {
		if !op.Start.IsZero() && (first.IsZero() || op.Start.Before(first)) {
			first = op.Start
		}
		if op.Start.After(last) {
			last = op.Start
		}
	}
	columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	writeLine := func(at time.Time, line string) {
		switch {
		case first.IsZero() || at.IsZero():
			fmt.Fprintf(columns, "  %s\n", line)
		case at.Before(first):
			fmt.Fprintf(columns, "  -%s\t%s\n", text.Duration(first.Sub(at)), line)
		default:
			fmt.Fprintf(columns, "  +%s\t%s\n", text.Duration(at.Sub(first)), line)
		}
	}
	annotations := around(a.report.History.Annotations(), first, last)
	writeAnnotations := func(before time.Time) {
		for ; len(annotations) > 0 && (before.IsZero() || annotations[0].Time.Before(before)); annotations = annotations[1:] {
			writeLine(annotations[0].Time, "["+text.Printable(annotations[0].Text)+"]")
		}
	}
	for _, op := range history.All() {
		if !op.Start.IsZero() {
			writeAnnotations(op.Start)
		}
		line := op.String()
		if store, ok := a.stores[op.Start.UnixNano()]; ok {
			line += " through " + text.Printable(store)
		}
		writeLine(op.Start, line)
	}
	writeAnnotations(time.Time{})
	_ = columns.Flush() // w is a strings.Builder
}

// around returns the annotations between two times, with the last two before and the
// first one after them, in the order of time.
func around(all []uot.Annotation, first, last time.Time) []uot.Annotation {
	if first.IsZero() {
		return nil
	}
	all = slices.DeleteFunc(all, func(a uot.Annotation) bool { return a.Time.IsZero() })
	slices.SortStableFunc(all, func(a, b uot.Annotation) int { return a.Time.Compare(b.Time) })
	from := sort.Search(len(all), func(i int) bool { return !all[i].Time.Before(first) })
	to := sort.Search(len(all), func(i int) bool { return all[i].Time.After(last) })
	return all[max(0, from-2):min(len(all), to+1)]
}
