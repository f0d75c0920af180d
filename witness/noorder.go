package witness

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// A NoOrder shows that no order of a key's operations gives a read or a
// compare-and-set its result.
//
// The key starts with the value that Base fixes. The operations of Exact then take
// effect as they did in the history. Each other update of the key may take effect
// any number of times while it is pending, or not at all, and other reads are left
// out. That allows every order that the history allows, and still none is possible.
type NoOrder struct {
	// Base is a write, a swap or a read that precedes the witness's Read. If it is nil,
	// the key starts empty.
	Base *Step
	// Exact has operations that started after Base had ended, or that timed out, in the
	// order of their starts.
	Exact []Step
	// Pending has the last few updates that overlap the Read or had timed out, in the
	// order of their starts. MorePending counts the others.
	Pending     []Step
	MorePending int
	// Held has values that the key could have held when the Read took effect. AllHeld
	// says that there are no others, which Verify does not check.
	Held    []Value
	AllHeld bool
}

// A Value is what a key holds. Its fields are those of a read in a [uot.Op].
type Value struct {
	Text          string
	Missing, List bool
}

// String returns the value as a sentence has it: quoted text, a list, or nothing.
func (v Value) String() string { return text.Value(v.Text, v.Missing, v.List) }

func (n *NoOrder) steps() []Step {
	if n == nil {
		return nil
	}
	steps := slices.Concat(n.Exact, n.Pending)
	if n.Base != nil {
		steps = append(steps, *n.Base)
	}
	return steps
}

// precedes reports whether a ended before b started, by more than the clock skew.
func (w Witness) precedes(a, b Step) bool {
	return a.Status == uot.OK && a.End.Add(w.Skew).Before(b.Start)
}

// heldValues lists what the key could have held.
func (n *NoOrder) heldValues() string {
	values := make([]string, len(n.Held))
	for i, value := range n.Held {
		values[i] = value.String()
	}
	list := values[len(values)-1]
	if len(values) > 1 {
		list = strings.Join(values[:len(values)-1], ", ") + " or " + list
	}
	return list
}

func (w Witness) summarizeNoOrder() string {
	switch n := w.NoOrder; {
	case n == nil || len(n.Held) == 0 || !n.AllHeld || len(n.Held) > 3:
		return did(w.Read) + ", which no order of the operations explains."
	case w.Read.NotSwapped:
		return did(w.Read) + ", when it could only have held " + n.heldValues() + "."
	}
	return did(w.Read) + ", when the key could only have held " + w.NoOrder.heldValues() + "."
}

// maxTold is how many operations between the base and the read get a sentence.
const maxTold = 20

// explainNoOrder tells what came before the read, the read, what was pending while it
// ran, and what the key could have held.
func (w Witness) explainNoOrder(p places) []Sentence {
	n := w.NoOrder
	var told []Sentence
	tell := func(step Step, sentence string) {
		s := Sentence{Text: sentence, Step: step}
		i := slices.IndexFunc(w.Edges, func(e Edge) bool { return e.To.Index == step.Index })
		if i >= 0 {
			s.Edge = &w.Edges[i]
		}
		told = append(told, s)
	}
	tellNext := func(step Step) {
		opening := ""
		if len(told) > 0 {
			opening = "Overlapping with that, "
			if w.precedes(told[len(told)-1].Step, step) {
				opening = "After that had ended, "
			}
		}
		tell(step, opening+did(step)+p.at(step)+".")
	}

	for _, step := range []*Step{w.Source, n.Base} {
		if step != nil {
			tellNext(*step)
		}
	}
	before := slices.DeleteFunc(slices.Clone(n.Exact), func(s Step) bool { return !w.precedes(s, w.Read) })
	if untold := len(before) - maxTold; untold > 0 {
		tell(before[untold-1], fmt.Sprintf("The proof rests on %s more, up to when %s%s.", text.Plural(untold, "operation"), did(before[untold-1]), p.at(before[untold-1])))
		before = before[untold:]
	}
	for _, step := range before {
		tellNext(step)
	}
	tellNext(w.Read)

	during := slices.DeleteFunc(slices.Concat(n.Exact, n.Pending), func(s Step) bool { return w.precedes(s, w.Read) })
	slices.SortFunc(during, func(a, b Step) int { return cmp.Or(a.Start.Compare(b.Start), a.Index-b.Index) })
	during = slices.CompactFunc(during, func(a, b Step) bool { return a.Index == b.Index })
	for _, step := range during[max(0, len(during)-maxTold):] {
		switch {
		case step.Status == uot.Unknown:
			tell(step, tried(step)+p.at(step)+". That timed out, so it takes effect once or never.")
		case step.Kind == uot.CompareAndSet && step.End.Before(w.Read.End):
			tell(step, "Pending at the same time: "+did(step)+p.at(step)+". That ended first, so the order must explain it too.")
		default:
			tell(step, "Pending at the same time: "+did(step)+p.at(step)+".")
		}
	}

	if held := w.tellHeld(); held != "" {
		told = append(told, Sentence{Text: held, Step: w.Read})
	}
	return append(told, Sentence{Text: w.noOrderConclusion(), Step: w.Read})
}

// tellHeld counts the pending updates unless they have all been told, and says what the
// key could have held.
func (w Witness) tellHeld() string {
	n := w.NoOrder
	var told []string
	switch {
	case n.MorePending > 0:
		told = append(told, "In all, "+text.Plural(len(n.Pending)+n.MorePending, "update")+" were pending.")
	case len(n.Pending) == 0:
		told = append(told, "No other update was pending.")
	}
	switch {
	case len(n.Held) > 0 && n.AllHeld:
		told = append(told, fmt.Sprintf("So %s could only have held %s at that moment.", key(w.Read), n.heldValues()))
	case len(n.Held) > 0:
		told = append(told, fmt.Sprintf("So %s could have held a value such as %s at that moment.", key(w.Read), n.heldValues()))
	}
	return strings.Join(told, " ")
}

func (w Witness) noOrderConclusion() string {
	const none = ", and no order of these operations allows that."
	expected := text.Value(w.Read.Expect, w.Read.ExpectMissing, false)
	switch {
	case w.Read.NotSwapped:
		return "But the compare-and-set did not swap, so it found something other than " + expected + none
	case w.Read.Kind == uot.CompareAndSet:
		return "But the compare-and-set swapped, so it found " + expected + none
	}
	return "But the read found " + text.Value(w.Read.Value, w.Read.Missing, w.Read.List) + none
}
