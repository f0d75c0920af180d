package consistencytest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// fail ends the test with the headline, the verdicts, the story of a violation if there is
// one, and where the evidence is saved. Times and other details that differ between two runs
// of one case belong in detail.
func (a *audit) fail(headline, detail string, v *model.Violation) {
	a.t.Helper()
	a.fatal(headline, func() string {
		var b strings.Builder
		fmt.Fprintf(&b, "consistencytest: %s", a.withRun(headline))
		if detail != "" {
			fmt.Fprintf(&b, "; %s", detail)
		}
		b.WriteString("\n\n")
		view := report.Check{Report: a.report, Focus: v}
		files := newEvidence(a.test)
		historyFile := files.save("history", "history.jsonl", historyWriter(a.report.History))
		_ = view.WriteText(&b) // a strings.Builder does not fail
		if v != nil {
			a.writeShrunk(&b, *v, files)
			a.notes = append(a.notes, a.hints(*v)...)
		}
		a.writeNotes(&b)
		files.savePage(a.page(headline, v).WriteHTML)
		files.describe(&b, historyFile, a.checkArguments()...)
		return b.String()
	})
}

// failWithoutVerdicts ends the test for a reason that is no matter of any model.
func (a *audit) failWithoutVerdicts(headline, detail string) {
	a.t.Helper()
	a.fatal(headline, func() string {
		failure := a.withRun(headline)
		if detail != "" {
			failure += ": " + detail
		}
		var b strings.Builder
		fmt.Fprintf(&b, "consistencytest: %s\n", failure)
		a.writeNotes(&b)
		files := newEvidence(a.test)
		files.save("history", "history.jsonl", historyWriter(a.report.History))
		files.savePage(a.page(failure, nil).WriteHTML)
		files.describe(&b, "")
		return b.String()
	})
}

// withRun adds to a headline which of the runs of Require it is about, unless that is the first.
func (a *audit) withRun(headline string) string {
	if a.methods == "" {
		return headline
	}
	return headline + ", in a run that used " + a.methods
}

// page returns the view that is saved as HTML. It has the test's notes. With no violation to
// open with, its verdicts may all be ok, so it opens with why the test failed.
func (a *audit) page(failure string, v *model.Violation) report.Check {
	withNotes := *a.report
	withNotes.Notices = nil
	for _, note := range a.notes {
		withNotes.Notices = append(withNotes.Notices, strings.TrimSuffix(note, "."))
	}
	if v != nil {
		return report.Check{Report: &withNotes, Focus: v}
	}
	return report.Check{Report: &withNotes, Failure: "The test failed, because " + failure}
}

// failInput ends a test whose history or options could not be checked.
func (r reporter) failInput(history *uot.Table, err error) {
	r.t.Helper()
	r.fatal("there is no verdict", func() string {
		var b strings.Builder
		fmt.Fprintf(&b, "consistencytest: there is no verdict: %v\n", err)
		if _, malformed := errors.AsType[*uot.InputError](err); malformed {
			files := newEvidence(r.test)
			files.describe(&b, files.save("history", "history.jsonl", historyWriter(history)), "check")
		}
		return b.String()
	})
}

func (a *audit) writeShrunk(w io.Writer, v model.Violation, files *evidence) {
	shrunk, err := a.report.Shrink(context.Background(), v)
	if err != nil {
		fmt.Fprintf(w, "\nThe history could not be shrunk: %v.\n", err)
		return
	}
	fmt.Fprintf(w, "\nThe same violation, shrunk to %s:\n", text.Plural(shrunk.Len(), "operation"))
	a.writeOperations(w, inOrderOfRunning(shrunk))
	files.save("shrunk", "shrunk.jsonl", historyWriter(shrunk))
}

// hints returns advice for a violation that may come from the test and not from the store.
func (a *audit) hints(v model.Violation) []string {
	op := a.report.History.At(v.Index)
	readEmptyText := op.Kind == uot.Read && op.Value == "" && !op.Missing
	switch {
	case readEmptyText && v.Cause != model.Overwritten:
		return []string{`If the store answers "" for a key that has no value, have Get return found = false for it.`}
	case v.Cause == model.Unwritten && a.ownKeys:
		return []string{"If the key held that value before the test, use a key that starts empty."}
	}
	return nil
}

func (a *audit) writeNotes(w io.Writer) {
	for _, note := range a.notes {
		fmt.Fprintf(w, "\n%s\n", note)
	}
}

// checkArguments returns those with which the command makes the same check.
func (a *audit) checkArguments() []string {
	models := make([]string, len(a.report.Results))
	for i, result := range a.report.Results {
		models[i] = string(result.Model)
	}
	args := []string{"check", "--model", strings.Join(models, ",")}
	if a.report.Skew > 0 {
		args = append(args, "--skew", a.report.Skew.String())
	}
	if a.options.Settle > 0 {
		args = append(args, "--settle", a.options.Settle.String())
	}
	if a.options.OrderedWrites {
		args = append(args, "--ordered-writes")
	}
	if a.options.Sessions {
		args = append(args, "--sessions")
	}
	return args
}

func historyWriter(history *uot.Table) func(io.Writer) error {
	return func(w io.Writer) error { return trace.Write(w, history, trace.JSONLines) }
}
