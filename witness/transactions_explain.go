package witness

import (
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A teller tells a witness of an isolation level.
type teller struct {
	Witness
	places
	names     map[int]string // of each step's transaction
	told      []Sentence
	namedFile bool
	done      map[*Edge]bool // the reasons that are told
}

// transactionNames returns, by the index of each step, what the sentences call its transaction.
func (w Witness) transactionNames() map[int]string {
	names := make(map[int]string)
	type userAndLine struct {
		user string
		line int
	}
	ofUser := make(map[string]int)      // how many transactions each user has
	onLine := make(map[userAndLine]int) // and how many of them start on each line
	for _, steps := range w.Transactions {
		ofUser[steps[0].User]++
		onLine[userAndLine{steps[0].User, steps[0].Pos.Line}]++
	}
	for _, steps := range w.Transactions {
		first := steps[0]
		title := name(first) + "'s transaction"
		switch {
		case onLine[userAndLine{first.User, first.Pos.Line}] > 1:
			title += fmt.Sprintf(" at operation %d", first.Index+1) // its line would not tell which
		case ofUser[first.User] > 1:
			title += " at " + place(first)
		}
		for _, s := range steps {
			names[s.Index] = title
		}
	}
	return names
}

func (w Witness) explainTransactions(p places) []Sentence {
	t := teller{Witness: w, places: p, names: w.transactionNames(), done: make(map[*Edge]bool)}
	t.tellProof()
	t.tellOtherSources()
	return t.told
}

// tellProof tells the witness for the one choice of sources that its exclusions leave.
func (t *teller) tellProof() {
	switch later, lacks, isLost := t.lostCommit(); {
	case isLost:
		t.tellLostCommit(later, lacks)
	case len(t.Edges) == 0:
		t.tellFault()
	case t.Cause == model.Unexplained:
		t.tellEach()
	default:
		t.tellTimeouts()
		t.tellPath(t.Edges)
		t.tell(t.Read, nil, t.contradiction())
	}
}

// place returns a step's line, or else its number.
func place(s Step) string {
	if s.Pos.Line == 0 {
		return fmt.Sprintf("operation %d", s.Index+1)
	}
	return fmt.Sprintf("line %d", s.Pos.Line)
}

func (t *teller) tell(s Step, e *Edge, sentence string) {
	t.told = append(t.told, Sentence{sentence, s, e})
}

// at says where a step is. If all are in one file, it names that only once.
func (t *teller) at(s Step) string {
	if t.oneFile && t.namedFile {
		return " (" + place(s) + ")"
	}
	t.namedFile = true
	return t.places.at(s)
}

// act says what a step did, and where, without its user.
func (t *teller) act(s Step) string { return strings.TrimPrefix(did(s), name(s)+" ") + t.at(s) }

// change names a write, without its key.
func (t *teller) change(s Step) string {
	if s.Missing {
		return name(s) + "'s delete" + t.at(s)
	}
	return name(s) + "'s " + s.Kind.String() + " of " + text.Quote(s.Value) + t.at(s)
}

// tellStep tells what a step's transaction did in it.
func (t *teller) tellStep(s Step) { t.tell(s, nil, t.names[s.Index]+" "+t.act(s)+".") }

// brokenRules close the explanation of a read that is wrong by itself.
var brokenRules = map[model.Cause]string{
	model.Unwritten:         "But no write in the history explains that.",
	model.G1a:               "But a write that is not committed must leave no trace.",
	model.G1b:               "But others may see only what a transaction leaves in a key at its end.",
	model.InternalRead:      "But a transaction must see its own writes so far, as the newest, and none of its later ones.",
	model.DuplicateElement:  "But one append adds one element.",
	model.NonRepeatableRead: "But it had not written that key itself, so both reads must return the same, whichever writes they saw.",
	model.TornList:          "But the elements of one transaction must stand together, in the order of its appends.",
}

// tellFault tells of a read that is wrong by itself, and of its writes, in the order in which
// they happened.
func (t *teller) tellFault() {
	steps := []*Step{t.Source, t.Overwriter, &t.Read}
	switch {
	case t.Cause == model.TornList:
		steps = []*Step{t.Overwriter, t.Source, &t.Read}
	case t.Cause == model.NonRepeatableRead:
		steps = []*Step{t.otherRead(), &t.Read}
	case t.Cause == model.InternalRead && t.Overwriter == nil:
		steps = []*Step{&t.Read, t.Source} // it returned its transaction's own later write
	}
	for _, s := range steps {
		if s == nil {
			continue
		}
		t.tellStep(*s)
		if t.Cause == model.G1a && s == t.Source {
			t.tellAbort(*s)
		}
	}
	t.tell(t.Read, nil, brokenRules[t.Cause])
}

// otherRead returns the last read of the same key before the witness's own in its transaction, or nil.
func (t *teller) otherRead() *Step {
	for _, steps := range t.Transactions {
		for _, s := range slices.Backward(steps[:max(0, indexOfStep(steps, t.Read))]) {
			if s.Kind == uot.Read && s.Key == t.Read.Key {
				return &s
			}
		}
	}
	return nil
}

// tellAbort tells why a write did not take effect.
func (t *teller) tellAbort(write Step) {
	own := slices.IndexFunc(t.Transactions, func(steps []Step) bool { return indexOfStep(steps, write) >= 0 })
	if write.Status == uot.Failed || own < 0 {
		t.tell(write, nil, "That write failed.")
		return
	}
	end := t.Transactions[own][len(t.Transactions[own])-1]
	t.tell(end, nil, "That transaction was aborted"+t.at(end)+".")
}

// tellEach tells what each transaction did, where the proof needs cases.
func (t *teller) tellEach() {
	for _, steps := range t.Transactions {
		who := t.names[steps[0].Index]
		for _, s := range steps {
			if s.Kind != uot.Begin && s.Kind != uot.Commit {
				t.tell(s, nil, who+" "+t.act(s)+".")
				who = "It then"
			}
		}
	}
	t.tell(t.Read, nil, "But in whichever order these writes took effect, some of these transactions depend on each other in a cycle that "+string(t.Model)+" forbids.")
}

// tellTimeouts says of each transaction without a known outcome that it took effect.
func (t *teller) tellTimeouts() {
	onCycle := make(map[int]bool) // the steps of the edges and of their reasons
	visitEdges(t.Edges, make(map[*Edge]bool), func(e *Edge) {
		onCycle[e.From.Index] = true
		onCycle[e.To.Index] = true
	})
	for _, steps := range t.Transactions {
		if !slices.ContainsFunc(steps, func(s Step) bool { return onCycle[s.Index] }) {
			continue
		}
		end := steps[len(steps)-1]
		neverEnded := steps[0].Kind == uot.Begin && end.Kind != uot.Commit
		if neverEnded || end.Status == uot.Unknown {
			t.tell(end, nil, "The outcome of "+t.names[end.Index]+" was not reported"+t.at(end)+", but it committed, since a write of it was read.")
		}
	}
}

// tellPath tells first the reasons that need several sentences, and then the edges.
func (t *teller) tellPath(edges []Edge) {
	for i := range edges {
		e := &edges[i]
		if e.Kind == ReadWrite && len(e.Because) == 1 {
			e = &e.Because[0] // the order of writes that it rests on
		}
		if len(e.Because) < 2 || t.done[&e.Because[0]] {
			continue
		}
		t.done[&e.Because[0]] = true
		// The last edge of the cycle is the one that supposes the other order.
		closing := e.Because[len(e.Because)-1]
		t.tellPath(e.Because[:len(e.Because)-1])
		so := "So in " + key(e.From) + ", "
		if closing.Kind == ReadWrite {
			so = "Yet " + t.names[closing.From.Index] + " " + t.act(closing.From) + ", so there "
		}
		t.tell(e.To, e, so+t.change(e.From)+" must be older than "+t.change(e.To)+".")
	}
	for i := range edges {
		t.tellDependency(&edges[i])
	}
}

func (t *teller) tellDependency(e *Edge) {
	from := t.names[e.From.Index]
	to := t.names[e.To.Index]
	so := ", so " + from + " comes before " + to + "."
	switch e.Kind {
	case Time:
		t.tell(e.To, e, name(e.From)+" committed one transaction"+t.at(e.From)+" and later started another"+t.at(e.To)+so)
	case RealTime:
		t.tell(e.To, e, from+" ended"+t.at(e.From)+" "+t.gap(e)+"before "+to+" started"+t.at(e.To)+", so it comes first.")
	case WriteRead:
		t.tell(e.To, e, name(e.To)+" "+t.act(e.To)+" and saw "+t.change(e.From)+so)
	case WriteWrite:
		shown := ""
		if len(e.Because) == 1 {
			shown = ", as " + name(e.Because[0].To) + " " + t.act(e.Because[0].To)
		}
		t.tell(e.To, e, "In "+key(e.From)+", "+t.change(e.To)+" follows "+t.change(e.From)+shown+so)
	case ReadWrite:
		if t.Model != model.Serializable && t.Model != model.StrictSerializable {
			so = ", so " + from + " did not see " + to + "."
		}
		missed := name(e.From) + " " + t.act(e.From) + " and missed " + t.change(e.To)
		if len(e.Because) == 1 && len(e.Because[0].Because) == 1 {
			read := e.Because[0].Because[0].To
			missed += ", made after reading that same value" + t.at(read)
		}
		t.tell(e.From, e, missed+so)
	}
}

// contradiction returns the sentence that closes a cycle.
func (t *teller) contradiction() string {
	missesAWrite := slices.ContainsFunc(t.Edges, func(e Edge) bool { return e.Kind == ReadWrite })
	isAboutSeeing := t.Model == model.ReadAtomic || t.Model == model.TransactionalCausal
	switch {
	case t.Cause == model.LostUpdate:
		return "But both wrote that key and committed, so one write replaced the other without having seen it."
	case t.Cause == model.LongFork:
		return "But one of the two writes committed first, and a snapshot that has the later one must have the earlier one too."
	case t.Cause == model.WriteSkew:
		return "But each cannot come before the other. Had they run one at a time, the second would have seen the write of the first."
	case missesAWrite && isAboutSeeing:
		return "But a transaction that has seen another, or its effects, must not miss any of its writes."
	case missesAWrite && t.Model == model.SnapshotIsolation:
		return "But a snapshot that has one transaction has all that come before it, so no snapshots explain these reads."
	}
	return "But then " + t.names[t.Edges[0].From.Index] + " comes before itself, so no order of these transactions fits."
}
