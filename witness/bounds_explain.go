package witness

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// summarizeBounds tells in one sentence what a read of a counter got wrong.
func (w Witness) summarizeBounds() string {
	return fmt.Sprintf("%s returned %s, when it had to be %s.", w.readOfCounter(), countText(w.Read), w.Bounds.allowed())
}

func (w Witness) readOfCounter() string {
	return whoseRead(w.Read, w.isFinal(w.Read)) + " of " + named("counter", w.Read.Key)
}

// countText returns what a read of a counter returned, as a sentence has it.
func countText(read Step) string {
	if count := countOf(read); count != nil && count.IsInt64() {
		return text.Count(count.Int64())
	}
	return valueOf(read)
}

// allowed says which values the bounds allow.
func (b *Bounds) allowed() string {
	if b.Low == b.High {
		return text.Count(b.Low)
	}
	return "between " + text.Count(b.Low) + " and " + text.Count(b.High)
}

// explainBounds tells the increments that must count, those that may, and then the read.
func (w Witness) explainBounds(p places) []Sentence {
	var told []Sentence
	tell := func(step Step, sentence string) { told = append(told, Sentence{Text: sentence, Step: step}) }
	b := w.Bounds
	for i, increment := range b.LastAcknowledged {
		sentence := did(increment) + p.at(increment) + "."
		if earlier := b.Acknowledged - len(b.LastAcknowledged); i == 0 && earlier > 0 {
			sentence = "After " + text.Plural(earlier, "earlier increment") + ", " + sentence
		}
		tell(increment, sentence)
	}
	told = append(told, w.tellCounterRead(p))
	for _, increment := range b.Pending {
		if increment.Status == uot.Unknown {
			tell(increment, tried(increment)+p.at(increment)+". That timed out, so it may count or not.")
		} else {
			tell(increment, did(increment)+p.at(increment)+". That overlaps the read, so it may count or not.")
		}
	}
	if len(w.FinalReads) > 1 {
		told = append(told, w.tellFinalCounts(p))
	}
	tell(w.Read, b.tellSum()+" "+b.tellPending())
	tell(w.Read, w.boundsConclusion())
	return told
}

// tellCounterRead tells the read, with an edge from the last increment that it must include.
func (w Witness) tellCounterRead(p places) Sentence {
	sentence := Sentence{Step: w.Read, Text: w.readOfCounter() + p.at(w.Read) + " returned " + countText(w.Read) + "."}
	latest := w.Bounds.LastAcknowledged
	if len(latest) == 0 {
		return sentence
	}
	sentence.Edge = &Edge{Kind: RealTime, From: latest[len(latest)-1], To: w.Read}
	if p.timesAreOrder {
		sentence.Text = "After that had ended, " + sentence.Text
	} else {
		sentence.Text = p.gap(sentence.Edge) + "after that had ended, " + sentence.Text
	}
	return sentence
}

// tellFinalCounts tells what each user's final read returned.
func (w Witness) tellFinalCounts(p places) Sentence {
	groups := p.groupReads(w.FinalReads, "final ", func(read Step, _ bool) string { return "returned " + countText(read) })
	differs := func(s Step) bool { return countText(s) != countText(w.Read) }
	if i := slices.IndexFunc(w.FinalReads, differs); i >= 0 {
		return Sentence{Step: w.FinalReads[i], Text: "The users disagree at the end: " + groups + "."}
	}
	return Sentence{Step: w.Read, Text: "All users agree at the end: " + groups + "."}
}

// tellSum counts the increments that must count.
func (b *Bounds) tellSum() string {
	switch b.Acknowledged {
	case 0:
		return "No increment had been acknowledged when the read started."
	case 1:
		return "One increment, of " + text.Count(b.Sum) + ", had been acknowledged when the read started."
	}
	return fmt.Sprintf("In all, %s had been acknowledged when the read started, and their sum is %s.",
		text.Plural(b.Acknowledged, "increment"), text.Count(b.Sum))
}

// tellPending counts the increments that may count, and says how far they move the bounds.
func (b *Bounds) tellPending() string {
	pending := len(b.Pending) + b.MorePending
	if pending == 0 {
		return "No other was pending."
	}
	var effects []string
	if b.High > b.Sum {
		effects = append(effects, "raise it by "+distance(big.NewInt(b.High), b.Sum))
	}
	if b.Low < b.Sum {
		effects = append(effects, "lower it by "+distance(big.NewInt(b.Low), b.Sum))
	}
	if len(effects) == 0 {
		effects = append(effects, "not change it")
	}
	return fmt.Sprintf("The %s could %s.", text.Plural(pending, "pending increment"), joinWords(effects, "or"))
}

func (w Witness) boundsConclusion() string {
	b := w.Bounds
	sentence := "But then the counter had to be " + b.allowed()
	switch count := countOf(w.Read); {
	case count == nil:
		return sentence + "."
	case count.Cmp(big.NewInt(b.Low)) < 0:
		return sentence + ", so the read is too low by " + distance(count, b.Low) + "."
	default:
		return sentence + ", so the read is too high by " + distance(count, b.High) + "."
	}
}

// distance returns how far apart two numbers are, which may be more than an int64 holds.
func distance(a *big.Int, b int64) string {
	difference := new(big.Int).Sub(a, big.NewInt(b))
	difference.Abs(difference)
	if difference.IsUint64() {
		return text.Count(difference.Uint64())
	}
	return difference.String()
}
