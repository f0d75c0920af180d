package witness

import (
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A Sentence is one step of an explanation. Its wording may change between
// releases.
type Sentence struct {
	// Text has users' names and values escaped for a terminal, but not for HTML.
	Text string
	// Step is the operation that the sentence is about.
	Step Step
	// Edge is the edge that the sentence tells. It is nil for the sentences that
	// open and close the explanation.
	Edge *Edge
}

// Summary tells the violation in one sentence.
func (w Witness) Summary() string {
	if w.ofTransactions() {
		return w.transactionSummary()
	}
	what := saw(w.Read)
	switch w.Cause {
	case model.Unexplained:
		return w.summarizeNoOrder()
	case model.Unwritten:
		return what + ", which nobody wrote."
	case model.FailedWrite:
		return what + ", although the write of it failed."
	case model.Premature:
		return what + " before it was written."
	case model.Cycle:
		if !w.onlyCycles() {
			return what + ", and no choice among the writes that the reads could have seen explains that."
		}
		return what + ", which could only happen after that very operation."
	case model.Conflict:
		if w.Model == model.CausalMemory {
			return what + ", and so saw the same writes in two different orders."
		}
		return what + ", and no single order of the writes explains that and the other reads."
	}

	newer := w.newer()
	if w.rewritten() {
		return what + ", and each write that could explain that had been replaced."
	}
	if w.Overwriter != nil && w.Overwriter.Missing {
		return what + w.afterDelete()
	}
	if !returned(w.Read.Op).missing && w.Overwriter != nil {
		newer = "the newer " + newer
	}
	switch w.Model {
	case model.ReadYourWrites:
		return what + ", after writing " + newer + " there."
	case model.MonotonicReads:
		return what + ", after reading " + newer + " there."
	case model.ReadAfterWrite, model.Linearizable:
		return what + ", when " + newer + " was already in place."
	}
	if slices.ContainsFunc(w.Edges, func(e Edge) bool { return e.Kind == Causal }) {
		return what + ", although its other reads put the write of " + newer + " before that."
	}
	return what + ", after seeing an effect of the write of " + newer + "."
}

// onlyCycles reports whether each source that w rules out would close a cycle.
func (w Witness) onlyCycles() bool {
	return w.Cause == model.Cycle && !slices.ContainsFunc(w.Excluded, func(e Exclusion) bool { return !e.Proof.onlyCycles() })
}

// rewritten reports whether the write that replaced the source has the same value.
func (w Witness) rewritten() bool {
	return w.Overwriter != nil && written(w.Overwriter.Op) == returned(w.Read.Op)
}

// afterDelete ends the summary of a read whose source a delete overwrote.
func (w Witness) afterDelete() string {
	switch w.Model {
	case model.ReadYourWrites:
		return ", after deleting it."
	case model.MonotonicReads:
		return ", after seeing that it was deleted."
	case model.ReadAfterWrite, model.Linearizable:
		return ", when it had already been deleted."
	}
	return ", after seeing an effect of its deletion."
}

func (w Witness) newer() string {
	if w.Overwriter == nil {
		return "a newer value"
	}
	return text.Quote(w.Overwriter.Value)
}

// Explain tells the witness in order, with a sentence for each edge. The next
// sentence closes the contradiction. Where reads have several candidate sources, that is
// for one choice, and more sentences follow that rule out the others.
func (w Witness) Explain() []Sentence {
	var told []Sentence
	p := places{timesAreOrder: w.TimesAreOrder, oneFile: !slices.ContainsFunc(w.Steps(), func(s Step) bool { return s.Pos.File != w.Read.Pos.File })}
	if w.NoOrder != nil {
		return w.explainNoOrder(p)
	}
	if w.ofTransactions() {
		return w.explainTransactions(p)
	}
	tell := func(step Step, edge *Edge, sentence string) { told = append(told, Sentence{sentence, step, edge}) }

	switch {
	case len(w.Edges) > 0:
		tell(w.Edges[0].From, nil, p.didAt(w.Edges[0].From)+".")
	case w.Source != nil:
		tell(*w.Source, nil, tried(*w.Source)+p.at(*w.Source)+", and was told that this failed.")
		fallthrough
	default:
		tell(w.Read, nil, p.didAt(w.Read)+".")
	}
	walk(w.Edges, make(map[[2]int]bool), func(e *Edge) { tell(e.To, e, p.tellEdge(e, told[len(told)-1].Edge)) })
	tell(w.Read, nil, w.conclusion())
	return append(told, w.otherSources(p)...)
}

// otherSources tells why no other choice of sources helps.
func (w Witness) otherSources(p places) []Sentence {
	const most = 6
	var told []Sentence
	for _, e := range w.Excluded[:min(len(w.Excluded), most)] {
		source := "the initial, empty state"
		if e.Source != nil {
			source = fmt.Sprintf("the %s by %s%s", noun(*e.Source), name(*e.Source), p.at(*e.Source))
		}
		outcome := e.Proof.Summary()
		switch {
		case e.Proof.onlyCycles():
			outcome = "an operation would come after itself."
		case e.Proof.rewritten() && e.Proof.Read.Index == e.Read.Index:
			outcome = fmt.Sprintf("it missed the later %s by %s%s.", noun(*e.Proof.Overwriter), name(*e.Proof.Overwriter), p.at(*e.Proof.Overwriter))
		}
		sentence := fmt.Sprintf("It is no better if the %s by %s%s saw %s: then %s", noun(e.Read), name(e.Read), p.at(e.Read), source, outcome)
		told = append(told, Sentence{Text: sentence, Step: e.Read})
	}
	if more := len(w.Excluded) - most; more > 0 {
		told = append(told, Sentence{Step: w.Read, Text: text.Plural(more, "more source") + " can be ruled out likewise."})
	}
	switch {
	case w.onlyCycles() && (len(w.Others) > 0 || w.Candidates > 0):
		told = append(told, Sentence{Step: w.Read, Text: "Other writes have the same values, but they close such a cycle too."})
	case w.Candidates > 0:
		sentence := fmt.Sprintf("That value is written %s, but none of those writes explains the %s", times(w.Candidates), noun(w.Read))
		if returned(w.Read.Op).missing {
			sentence = fmt.Sprintf("The key starts empty and is deleted %s, but none of that explains the %s", times(w.Candidates-1), noun(w.Read))
		}
		if w.Cause == model.Overwritten && len(w.Excluded) == 0 {
			sentence += ": each had been replaced by then, or came after it"
		}
		told = append(told, Sentence{Step: w.Read, Text: sentence + "."})
	}
	return told
}

func times(n int) string {
	if n <= 2 {
		return [...]string{"never", "once", "twice"}[n]
	}
	return text.Count(n) + " times"
}

// places says where operations are. If all are in one file, its folder is left out.
type places struct{ oneFile, timesAreOrder bool }

// gap returns the time from the end of an edge's first step to the start of its second, and
// a space. It is empty if the times are only an order.
func (p places) gap(e *Edge) string {
	if p.timesAreOrder {
		return ""
	}
	return text.Duration(e.To.Start.Sub(e.From.End)) + " "
}

// tellEdge returns the sentence for e, which follows that for previous.
func (p places) tellEdge(e, previous *Edge) string {
	to, later, that := p.didAt(e.To), "Later", "that"
	if previous != nil && previous.Kind == Causal {
		// The last sentence went back from a read to the write that it returned.
		later, that = "After that write", "that write"
	}
	switch e.Kind {
	case Time:
		return later + ", " + to + "."
	case Message:
		return fmt.Sprintf("%s received that message%s.", name(e.To), p.at(e.To))
	case Vector:
		return fmt.Sprintf("After %s, as the logical vectors show, %s.", that, to)
	case Data:
		if e.From.Missing {
			return to + ", and so saw that delete."
		}
		return to + ", and so saw that write."
	case RealTime:
		if p.timesAreOrder {
			return fmt.Sprintf("After %s had ended, %s.", that, to)
		}
		return fmt.Sprintf("%safter %s had ended, %s.", p.gap(e), that, to)
	}
	if e.To.Missing || e.From.Missing || e.From.Value == e.To.Value {
		return fmt.Sprintf("So in %s, the %s by %s%s is older than the %s by %s%s.",
			key(e.To), noun(e.From), name(e.From), p.at(e.From), noun(e.To), name(e.To), p.at(e.To))
	}
	return fmt.Sprintf("So in %s, %s is older than %s, which %s wrote%s.", key(e.To), valueOf(e.From), valueOf(e.To), name(e.To), p.at(e.To))
}

func (w Witness) conclusion() string {
	read := returned(w.Read.Op)
	value := text.Quote(read.value)
	if read.missing {
		value = "that delete"
	}
	switch w.Cause {
	case model.Unwritten:
		return fmt.Sprintf("But no write in the history put %s in %s.", value, key(w.Read))
	case model.FailedWrite:
		return "But a write that failed must leave no trace."
	case model.Premature:
		return "But a value cannot be read before its write has started."
	case model.Cycle:
		return "But that is the operation in the first step, and nothing can come after itself."
	case model.Conflict:
		return fmt.Sprintf("But then %s is older than itself, so no order of these writes fits.", value)
	}
	newer, should := w.newer(), "so the "+noun(w.Read)+" should have"
	switch {
	case w.rewritten():
		return fmt.Sprintf("But by then the later %s had replaced what it saw, %s seen that one, or something newer.", noun(*w.Overwriter), should)
	case w.Overwriter != nil && w.Overwriter.Missing:
		return fmt.Sprintf("But by then %s had been deleted, %s seen that, or something newer.", key(w.Read), should)
	case read.missing:
		return fmt.Sprintf("But by then %s had been written to %s, %s found it, or something newer.", newer, key(w.Read), should)
	case w.Read.Kind == uot.CompareAndSet:
		return fmt.Sprintf("But by then %s had replaced %s, so the compare-and-set should not have swapped.", newer, value)
	}
	return fmt.Sprintf("But by then %s had replaced %s, %s returned it, or something newer.", newer, value, should)
}

// String returns the model, the summary and the numbered sentences, a line each.
func (w Witness) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s: %s", w.Model, w.Summary())
	for i, sentence := range w.Explain() {
		fmt.Fprintf(&b, "\n  %d. %s", i+1, sentence.Text)
	}
	return b.String()
}

// did says what an operation did.
func did(s Step) string {
	value := valueOf(s)
	switch {
	case s.Kind == uot.CompareAndSet && s.NotSwapped:
		return fmt.Sprintf("%s found that %s did not hold %s", name(s), key(s), expected(s))
	case s.Kind == uot.CompareAndSet:
		return fmt.Sprintf("%s changed %s from %s to %s", name(s), key(s), expected(s), valueOf(s))
	case s.Kind == uot.Delete:
		return fmt.Sprintf("%s deleted %s", name(s), key(s))
	case s.Kind == uot.Append:
		return fmt.Sprintf("%s appended %s to %s", name(s), value, key(s))
	case s.Kind == uot.Write:
		return fmt.Sprintf("%s wrote %s to %s", name(s), value, key(s))
	case s.Kind == uot.Send:
		return fmt.Sprintf("%s sent the message %s", name(s), value)
	case s.Kind == uot.Receive:
		return fmt.Sprintf("%s received the message %s", name(s), value)
	case s.Missing:
		return fmt.Sprintf("%s found nothing in %s", name(s), key(s))
	}
	return fmt.Sprintf("%s read %s from %s", name(s), value, key(s))
}

// tried says what an update that timed out was to do.
func tried(s Step) string {
	switch s.Kind {
	case uot.CompareAndSet:
		return fmt.Sprintf("%s tried to change %s from %s to %s", name(s), key(s), expected(s), valueOf(s))
	case uot.Delete:
		return fmt.Sprintf("%s tried to delete %s", name(s), key(s))
	}
	return fmt.Sprintf("%s tried to %s %s to %s", name(s), s.Kind, valueOf(s), key(s))
}

// saw says what a read, or the reading part of a compare-and-set, returned.
func saw(s Step) string {
	if s.Kind == uot.CompareAndSet && !s.NotSwapped {
		return fmt.Sprintf("%s's compare-and-set found %s in %s", name(s), expected(s), key(s))
	}
	return did(s)
}

func noun(s Step) string {
	if s.Kind == uot.CompareAndSet {
		return "compare-and-set"
	}
	return s.Kind.String()
}

func valueOf(s Step) string { return text.Value(s.Value, s.Missing, s.List) }

func expected(s Step) string { return text.Value(s.Expect, s.ExpectMissing, false) }

func (p places) didAt(s Step) string {
	if s.Status == uot.Unknown {
		return did(s) + p.at(s) + " in a call that timed out but took effect"
	}
	return did(s) + p.at(s)
}

func name(s Step) string { return text.User(s.User) }

func key(s Step) string {
	if s.Key == "" {
		return "the register"
	}
	return "key " + text.Quote(s.Key)
}

// at says where an operation is: in its file, or else in the table.
func (p places) at(s Step) string {
	if s.Pos.Line == 0 {
		return fmt.Sprintf(" (operation %d)", s.Index+1)
	}
	if p.oneFile {
		s.Pos.File = s.Pos.File[strings.LastIndexAny(s.Pos.File, `/\`)+1:]
	}
	return " (" + s.Pos.String() + ")"
}
