package consistencytest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// An audit is a checked history, on its way to a pass or a failure.
type audit struct {
	reporter
	report   *consistency.Report
	options  consistency.Options
	methods  string           // as in Recording
	logsLast bool             // likewise
	notes    []string         // what the reader of any outcome should know
	empty    string           // why the history would keep its models on any store
	doubts   []string         // other reasons why the lack of a violation proves nothing
	ownKeys  bool             // the keys may have had values before the test
	stores   map[int64]string // see storeLog.names
}

func (r *Recording) audit(options consistency.Options) *audit {
	r.t.Helper()
	options.OrderedWrites = r.options.OrderedWrites
	options.Sessions = r.options.Sessions
	history := r.History()
	a := newAudit(r.reporter, history, options, r.notes(history))
	a.methods = r.methods
	a.logsLast = r.logsLast
	a.stores = r.stores.names(history)
	a.ownKeys = r.options.Key != nil
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.doubt != "" {
		a.doubts = append(a.doubts, r.doubt)
	}
	if slices.ContainsFunc(options.Models, is(model.Eventual)) && len(r.finalReads) == 0 {
		a.notes = append(a.notes, "The model eventual is judged on final reads, which RequireConvergence makes.")
	}
	return a
}

// notes returns sentences about what the verdicts on the recording's history do not tell.
func (r *Recording) notes(history *uot.Table) []string {
	var notes []string
	if outage := describeOutage(history, r.options.Timeout); outage != "" {
		notes = append(notes, outage)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.injected) > 0 {
		notes = append(notes, describeFaults(r.injected))
	}
	if r.errors > 0 {
		notes = append(notes, fmt.Sprintf("%s of the store failed. First, %s", text.Plural(r.errors, "call"), r.firstErr))
	}
	if r.lists.note != "" {
		notes = append(notes, r.lists.note)
	}
	if r.stores.unshared() && len(r.finalReads) == 0 {
		notes = append(notes, "Nobody read a write that was made through another store, so this does not show that the stores replicate. "+
			"Users move between stores only with Workload.Roam.")
	}
	return notes
}

func newAudit(to reporter, history *uot.Table, options consistency.Options, notes []string) *audit {
	to.t.Helper()
	// Not the test's context, which has ended if this is called in a cleanup.
	checked, err := consistency.Check(context.Background(), history, options)
	if err != nil {
		to.failInput(history, err)
	}
	a := &audit{reporter: to, report: checked, options: options, notes: notes, empty: vacuous(checked.History), ownKeys: true}
	for _, notice := range checked.Notices {
		// A notice names the command's flag, where a test has an option.
		a.notes = append(a.notes, strings.ReplaceAll(notice, "--ordered-writes", "Options.OrderedWrites"))
	}
	inDoubt := 0
	for _, result := range checked.Results {
		switch {
		case onlyDeletesInDoubt(result):
			inDoubt = max(inDoubt, result.InDoubt)
		case result.Verdict == model.Unknown && a.empty == "" && len(a.doubts) == 0:
			a.doubts = append(a.doubts, text.Printable(result.Reason))
		}
	}
	if inDoubt > 0 {
		a.notes = append(a.notes, fmt.Sprintf("For %s of nothing, the check could not tell which delete was seen.", text.Plural(inDoubt, "read")))
	}
	return a
}

func onlyDeletesInDoubt(result model.Result) bool {
	return result.InDoubt > 0 && result.InDoubt == result.InDoubtMissing
}

// vacuous says why a history would keep its models on any store, or returns "".
func vacuous(history *uot.Table) string {
	var read, wrote, began bool
	found := make(map[string]bool) // by user with an open transaction: whether it has read a value
	for _, op := range history.All() {
		_, inTransaction := found[op.User]
		switch {
		case op.Kind == uot.Begin:
			found[op.User] = false
			began = true
		case op.Kind == uot.Commit && op.Status == uot.OK && found[op.User]:
			return ""
		case op.Kind == uot.Commit || op.Kind == uot.Abort:
			delete(found, op.User)
		case op.Status != uot.OK:
		case findsValue(op) && !inTransaction:
			return ""
		case findsValue(op):
			found[op.User] = true
		case op.Kind == uot.Read || op.Kind == uot.List:
			read = true
		case slices.Contains([]uot.Kind{uot.Write, uot.Append, uot.CompareAndSet, uot.Add, uot.Increment}, op.Kind):
			wrote = true
		}
	}
	switch {
	case history.Len() == 0:
		return "nothing was recorded"
	case began:
		return "no transaction that found a value committed"
	case !read:
		return "no read succeeded"
	case !wrote:
		return "no write succeeded"
	}
	return "no read found a value (if the store lags by more than the run lasted, give Recording.Run a Workload with a longer Duration)"
}

// findsValue reports whether an operation shows that its key holds something.
func findsValue(op uot.Op) bool {
	switch op.Kind {
	case uot.Read, uot.List:
		emptyList := op.List && op.Value == uot.ListOf()
		return !op.Missing && !emptyList
	case uot.CompareAndSet:
		return !op.NotSwapped && !op.ExpectMissing
	}
	return false
}

func (a *audit) requireModels() {
	a.t.Helper()
	var checked, violated []string
	for _, result := range a.report.Results {
		checked = append(checked, string(result.Model))
		if result.Verdict == model.Violated {
			violated = append(violated, string(result.Model))
		}
	}
	if len(violated) > 0 {
		a.fail("the store broke "+list(violated), "", a.weakestViolation())
	}
	a.conclude("the store kept " + list(checked))
}

// weakestViolation returns the first violation of the weakest model that is broken, or nil. That
// is the gravest fault, and the simplest to follow. The results come with weaker models first.
func (a *audit) weakestViolation() *model.Violation {
	for _, result := range a.report.Results {
		if len(result.Violations) > 0 {
			return &result.Violations[0]
		}
	}
	return nil
}

// conclude passes the test with the given words, unless there is a doubt.
func (a *audit) conclude(passed string) {
	a.t.Helper()
	doubts := a.doubts
	if a.empty != "" && a.property == nil {
		doubts = slices.Insert(doubts, 0, a.empty)
	}
	if len(doubts) > 0 {
		headline := "the verdict is unknown: " + strings.Join(doubts, "; ")
		// Verdicts of ok, and a command that passes, would contradict the headline.
		if a.empty != "" || a.report.Verdict() == model.OK {
			a.failWithoutVerdicts(headline, "")
		}
		a.fail(headline, "", nil)
	}
	if a.property != nil {
		a.property.notePass(a.empty)
	}
	if a.empty != "" {
		return
	}
	passed += " in " + text.Plural(a.report.History.Len(), "operation")
	if a.methods != "" {
		passed += " with " + a.methods
	}
	logPass := func() {
		a.t.Helper()
		a.t.Logf("consistencytest: %s", passed)
		for _, note := range a.notes {
			a.t.Logf("consistencytest: %s", note)
		}
	}
	if a.logsLast {
		a.t.Cleanup(logPass)
	} else {
		logPass()
	}
}

// list joins words as a sentence does.
func list(words []string) string {
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " and " + words[last]
	}
	return strings.Join(words, "")
}
