package witness

import (
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// maxSeenTold is how many of the reads that had shown the right state get a sentence each.
const maxSeenTold = 2

// A cellTeller collects the sentences of a witness with a [Cell].
type cellTeller struct {
	Witness
	places
	about cell
	told  []Sentence
}

// explainCell tells who updated the cell, who saw that, what the read showed instead, and
// what the other final reads showed. It names only the elements that the read got wrong.
func (w Witness) explainCell(p places) []Sentence {
	t := cellTeller{Witness: w, places: p, about: w.cell()}
	switch {
	case w.Cause == model.Divergence && w.Cell.Divergent != nil:
		t.tellDivergence()
	case w.Overwriter == nil:
		t.tellWithoutCandidate()
	default:
		t.tellOverwriter()
		t.tellSeen()
		t.tellRead()
	}
	t.tellFinals()
	t.tellAlsoWrong()
	t.tell(w.Read, nil, t.cellConclusion())
	return t.told
}

func (t *cellTeller) tell(step Step, edge *Edge, sentence string) {
	t.told = append(t.told, Sentence{Text: sentence, Step: step, Edge: edge})
}

// showed says what a read showed of the cell, and where the read is.
func (t *cellTeller) showed(read Step) string {
	return t.readOfCell(read) + t.at(read) + " " + t.about.shows(read)
}

// updated says what an update did, where it is, and how it ended.
func (t *cellTeller) updated(update Step) string {
	switch update.Status {
	case uot.Unknown:
		return tried(update) + t.at(update) + ", in a call that timed out"
	case uot.Failed:
		return tried(update) + t.at(update) + ", and was told that this failed"
	}
	return did(update) + t.at(update)
}

// follows returns how a sentence about one step opens if that step came after another, and
// the edge between the two. It prefers a user's own order to real time.
func (t *cellTeller) follows(from, to Step, what string) (opening string, edge *Edge) {
	ownOrder := from.User == to.User && from.Status == uot.OK && t.Model != model.ReadAfterWrite
	switch {
	case ownOrder:
		return "Later, ", &Edge{Kind: Time, From: from, To: to}
	case !t.precedes(from, to):
		return "", nil
	}
	edge = &Edge{Kind: RealTime, From: from, To: to}
	if t.timesAreOrder {
		return "After " + what + " had ended, ", edge
	}
	return t.gap(edge) + "after " + what + " had ended, ", edge
}

func (t *cellTeller) tellWithoutCandidate() {
	source := t.Source
	if source != nil && source.Status == uot.Failed {
		t.tell(*source, nil, t.updated(*source)+".")
	}
	t.tell(t.Read, nil, t.showed(t.Read)+".")
	if source != nil && t.precedes(t.Read, *source) {
		opening, edge := t.follows(t.Read, *source, "that")
		t.tell(*source, edge, opening+t.updated(*source)+".")
	}
}

// tellOverwriter tells the update that the read missed, and why that is newer than the source.
func (t *cellTeller) tellOverwriter() {
	overwriter := *t.Overwriter
	opening := ""
	var edge *Edge
	if t.Source != nil {
		before := *t.Source
		t.tell(before, nil, t.updated(before)+".")
		if t.Cell.SawSource != nil {
			before = *t.Cell.SawSource
			t.tellSaw(before, *t.Source)
		}
		opening, edge = t.follows(before, overwriter, "that")
	}
	t.tell(overwriter, edge, opening+t.updated(overwriter)+".")
	if t.Cell.SawOverwriter != nil {
		t.tellSaw(*t.Cell.SawOverwriter, overwriter)
	}
}

// tellSaw tells of a read whose only candidate was the update.
func (t *cellTeller) tellSaw(read, update Step) {
	so := ", and so saw that " + noun(update) + "."
	if update.Status == uot.Unknown {
		so = ", so that " + noun(update) + " took effect."
	}
	t.tell(read, &Edge{Kind: Data, From: update, To: read}, t.showed(read)+so)
}

// tellSeen tells who else had seen the state that the read should have shown.
func (t *cellTeller) tellSeen() {
	seen := slices.DeleteFunc(slices.Clone(t.Cell.EarlierReads), t.isTold)
	for _, read := range seen[:min(len(seen), maxSeenTold)] {
		t.tell(read, nil, t.showed(read)+".")
	}
	if len(seen) > maxSeenTold {
		rest := seen[maxSeenTold:]
		t.tell(rest[0], nil, "Before the wrong "+noun(t.Read)+", "+t.whoShows(rest, "")+".")
	}
}

func (t *cellTeller) isTold(step Step) bool {
	return slices.ContainsFunc(t.told, func(s Sentence) bool { return s.Step.Index == step.Index })
}

// tellRead tells the read, and how it comes after the update that it missed.
func (t *cellTeller) tellRead() {
	before := *t.Overwriter
	what := "the " + noun(before)
	if saw := t.Cell.SawOverwriter; saw != nil {
		before = *saw
		what = whoseRead(before, false)
	}
	if t.told[len(t.told)-1].Step.Index == before.Index {
		what = "that"
	}
	opening, edge := t.follows(before, t.Read, what)
	t.tell(t.Read, edge, opening+t.showed(t.Read)+".")
}

// tellDivergence tells the two final reads, and the updates that they show.
func (t *cellTeller) tellDivergence() {
	for _, update := range given(t.Cell.DivergentSource, t.Source) {
		t.tell(update, nil, t.updated(update)+".")
	}
	tellFinal := func(read Step, source *Step) {
		var edge *Edge
		if source != nil {
			edge = &Edge{Kind: Data, From: *source, To: read}
		}
		t.tell(read, edge, t.showed(read)+".")
	}
	tellFinal(*t.Cell.Divergent, t.Cell.DivergentSource)
	tellFinal(t.Read, t.Source)
}

// whoShows groups reads by the states that they show, as in: the reads by ann (line 3) and
// bob (line 4) have it, and the read by cy (line 5) lacks it.
func (t *cellTeller) whoShows(reads []Step, adjective string) string {
	return t.groupReads(reads, adjective, func(read Step, several bool) string {
		switch {
		case !several || t.about.isRegister():
			return t.about.showsIt(read)
		case t.about.shownBy(read).present:
			return "have it"
		}
		return "lack it"
	})
}

// tellFinals tells how the users' final reads compare, unless all of them have been told.
func (t *cellTeller) tellFinals() {
	untold := slices.DeleteFunc(slices.Clone(t.FinalReads), t.isTold)
	if len(untold) == 0 {
		return
	}
	// The sentence is about a read that disagrees, if there is one, so that a picture has it.
	differs := func(s Step) bool { return t.about.shownBy(s) != t.about.shownBy(t.Read) }
	about := t.Read
	if i := slices.IndexFunc(untold, differs); i >= 0 {
		about = untold[i]
	}
	opening := "All users agree on that at the end: "
	if slices.ContainsFunc(t.FinalReads, differs) {
		opening = "The users disagree at the end: "
	}
	t.tell(about, nil, opening+t.whoShows(t.FinalReads, "final ")+".")
}

// tellAlsoWrong names a few of the other elements that the read gets wrong.
func (t *cellTeller) tellAlsoWrong() {
	if len(t.Cell.AlsoWrong) == 0 {
		return
	}
	shown := make(map[string]bool)
	for _, element := range t.Read.Elements() {
		shown[element] = true
	}
	var lacked, had, parts []string
	for _, element := range t.Cell.AlsoWrong {
		if shown[element] {
			had = append(had, element)
		} else {
			lacked = append(lacked, element)
		}
	}
	if len(lacked) > 0 {
		parts = append(parts, "lacks "+listSome(lacked, text.Quote))
	}
	if len(had) > 0 {
		parts = append(parts, "has "+listSome(had, text.Quote))
	}
	t.tell(t.Read, nil, fmt.Sprintf("%s is also wrong about %s: it %s.",
		whoseRead(t.Read, t.isFinal(t.Read)), t.otherCells(), strings.Join(parts, ", and ")))
}

// cellConclusion returns the sentence that says which promise the steps contradict.
func (t *cellTeller) cellConclusion() string {
	switch {
	case t.Cause == model.Divergence:
		return "But all updates had ended by then, so the final " + noun(t.Read) + "s must agree."
	case t.Cause == model.FailedWrite:
		return "But an update that failed must leave no trace."
	case t.Cause == model.Premature:
		return "But an update cannot be seen before it has started."
	case t.Overwriter == nil:
		return "But the history has no update that could have put that there by then."
	}

	update := "the " + noun(*t.Overwriter)
	var sentence string
	switch t.Model {
	case model.ReadYourWrites:
		sentence = fmt.Sprintf("But %s had made %s, and must see its own updates.", name(t.Read), update)
	case model.MonotonicReads:
		sentence = fmt.Sprintf("But %s had already seen %s, and must not go back to before it.", name(t.Read), update)
	case model.Eventual:
		sentence = fmt.Sprintf("But %s had taken effect, so every final %s must show its effect, or that of a newer update.", update, noun(t.Read))
	default:
		sentence = fmt.Sprintf("But %s had been acknowledged, so every %s that starts after it must show its effect, or that of a newer update.", update, noun(t.Read))
	}
	if t.Candidates > 0 {
		sentence += " No other update explains the " + noun(t.Read) + ": each that fits had been overwritten too."
	}
	return sentence
}
