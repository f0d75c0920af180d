package consistencytest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// An Availability says how well a store must answer. A field that is zero sets no bound.
//
// A call succeeds if it returns no error. A transaction counts as one call, which succeeds if
// it commits, so one that loses a conflict has failed. One that is rolled back on purpose
// does not count.
type Availability struct {
	// MinShare is the least part of the calls that must succeed, up to 1.
	MinShare float64
	// MaxGap is the longest that the store may go without a success. Reads and updates are
	// judged apart, since a store that has lost its primary may go on answering reads. A gap
	// begins when a call is waiting, so a time in which the test asks for nothing starts none.
	MaxGap time.Duration
}

// RequireAvailability fails the test unless the calls that have been recorded were answered as
// well as want asks. No model does that: a store that stops answering breaks none.
func (r *Recording) RequireAvailability(want Availability) {
	r.t.Helper()
	validShare := want.MinShare >= 0 && want.MinShare <= 1
	if want == (Availability{}) || !validShare || want.MaxGap < 0 {
		r.t.Fatalf("consistencytest: an availability needs a MinShare from 0 to 1 or a MaxGap above zero, and this is %+v", want)
	}
	history := r.History()
	calls := callsOf(history)
	succeeded := 0
	for _, c := range calls {
		if c.succeeded {
			succeeded++
		}
	}
	var longest gap
	for _, g := range gapsByKind(calls) {
		if g.length() > longest.length() {
			longest = g
		}
	}
	share := fmt.Sprintf("%s of %s succeeded", text.Count(succeeded), text.Plural(len(calls), "call"))

	var why string
	switch {
	case len(calls) == 0 && r.property != nil:
		return
	case len(calls) == 0:
		why = "no call was recorded"
	case float64(succeeded)/float64(len(calls)) < want.MinShare:
		why = fmt.Sprintf("%s, and a share of %v is required", share, want.MinShare)
	case want.MaxGap > 0 && longest.length() > want.MaxGap:
		why = fmt.Sprintf("%s, and %v is allowed", longest.describe(history), want.MaxGap)
	default:
		r.t.Logf("consistencytest: the store was available: %s, and the longest gap was %s", share, text.Duration(longest.length()))
		return
	}
	// The check is only for the report, whose timeline shows the calls and the faults.
	a := r.audit(consistency.Options{})
	for i, note := range a.notes {
		a.notes[i] = strings.TrimSuffix(note, outageAdvice)
	}
	a.failWithoutVerdicts("the store was not available enough", why)
}

// A call is an operation outside any transaction, or a whole transaction.
type call struct {
	kind       string // "read", "update" or "transaction"
	start, end time.Time
	succeeded  bool
}

func callsOf(history *uot.Table) []call {
	type openTransaction struct {
		start      time.Time
		statements int
		failed     bool
	}
	var calls []call
	open := make(map[string]*openTransaction) // by user
	for _, op := range history.All() {
		c := call{kind: "update", start: op.Start, end: op.End, succeeded: op.Status == uot.OK}
		if c.end.IsZero() {
			c.end = c.start // it is still under way
		}
		tx := open[op.User]
		switch {
		case op.Kind == uot.Send || op.Kind == uot.Receive:
		case op.Kind == uot.Begin:
			open[op.User] = &openTransaction{start: op.Start}
		case tx == nil:
			if op.Kind == uot.Read || op.Kind == uot.List {
				c.kind = "read"
			}
			calls = append(calls, c)
		case op.Kind == uot.Commit || op.Kind == uot.Abort:
			delete(open, op.User)
			onPurpose := op.Kind == uot.Abort && tx.statements > 0 && !tx.failed
			if !onPurpose {
				calls = append(calls, call{kind: "transaction", start: tx.start, end: c.end, succeeded: c.succeeded && op.Kind == uot.Commit})
			}
		default:
			tx.statements++
			tx.failed = tx.failed || !c.succeeded
		}
	}
	return calls
}

// A gap is a time in which the store was asked, and no call of some kind succeeded.
type gap struct {
	kind     string
	from, to time.Time
	failed   int  // calls that ended in it
	open     bool // no success ended it
}

func (g gap) length() time.Duration { return g.to.Sub(g.from) }

func (g gap) describe(history *uot.Table) string {
	return fmt.Sprintf("no %s succeeded for %s, from %s into the run", g.kind, text.Duration(g.length()), text.Duration(g.from.Sub(history.At(0).Start)))
}

func gapsByKind(calls []call) []gap {
	var gaps []gap
	for _, kind := range []string{"read", "update", "transaction"} {
		ofKind := slices.DeleteFunc(slices.Clone(calls), func(c call) bool { return c.kind != kind })
		gaps = append(gaps, gapsOf(kind, ofKind)...)
	}
	return gaps
}

// gapsOf returns the gap before each success, and the one after the last if calls failed then.
// A gap begins at the success before it, or later if no call was waiting at that time.
func gapsOf(kind string, calls []call) []gap {
	calls = slices.SortedFunc(slices.Values(calls), func(a, b call) int { return a.end.Compare(b.end) })
	// firstStart[i] is the earliest start of the calls from i on.
	firstStart := make([]time.Time, len(calls))
	for i, c := range slices.Backward(calls) {
		firstStart[i] = c.start
		if i+1 < len(calls) && firstStart[i+1].Before(c.start) {
			firstStart[i] = firstStart[i+1]
		}
	}

	var gaps []gap
	first := 0 // the first call that ended after the last success
	for i, c := range calls {
		if !c.succeeded && i < len(calls)-1 {
			continue
		}
		g := gap{kind: kind, from: firstStart[first], to: c.end, failed: i - first, open: !c.succeeded}
		if first > 0 && calls[first-1].end.After(g.from) {
			g.from = calls[first-1].end
		}
		if g.open {
			g.failed++
		}
		gaps = append(gaps, g)
		first = i + 1
	}
	return gaps
}

// outageCalls is how many calls must fail in a row to be called an outage. Fewer do so by
// chance in a store that fails now and then.
const outageCalls = 10

const outageAdvice = " To fail a test for that, call RequireAvailability."

// describeOutage returns a sentence about the worst time in which the store stopped answering,
// or "". An outage from which the store did not come back is worse than any other.
func describeOutage(history *uot.Table, timeout time.Duration) string {
	calls := callsOf(history)
	var worst gap
	// All calls together come first, so that an outage of everything is told as one.
	for _, g := range slices.Concat(gapsOf("call", calls), gapsByKind(calls)) {
		timedOut := g.failed > 0 && g.length() >= timeout
		partOfWorst := worst.kind == "call" && g.kind != "call" && g.length() < 2*worst.length()
		switch {
		case g.failed < outageCalls && !timedOut:
		case g.open != worst.open:
			if g.open {
				worst = g
			}
		case g.length() > worst.length() && !partOfWorst:
			worst = g
		}
	}
	if worst.failed == 0 {
		return ""
	}
	outcome := "Then it answered again."
	if worst.open {
		outcome = "It never answered again, so the rest of the run shows nothing."
	}
	return fmt.Sprintf("The store stopped answering: %s, and %s failed. %s",
		worst.describe(history), text.Count(worst.failed), outcome) + outageAdvice
}
