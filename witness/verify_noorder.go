package witness

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// noOrder verifies a witness by trying every order that its NoOrder allows.
func (v *verifier) noOrder() error {
	n := v.NoOrder
	if n == nil || v.Model != model.Linearizable || v.Skew < 0 {
		return fmt.Errorf("%q needs a NoOrder, a clock skew that is not negative, and the model %s", v.Cause, model.Linearizable)
	}
	if v.Read.Status != uot.OK || v.Read.Kind != uot.Read && v.Read.Kind != uot.CompareAndSet {
		return fmt.Errorf("%v is not a read or a compare-and-set that succeeded", v.Read.Op)
	}
	for _, s := range v.Steps() {
		if !v.inHistory(s) || s.Key != v.Read.Key || !counts(s.Op) || lacksTimes(s.Op) {
			return fmt.Errorf("%v is not operation %d of the history, on that key and with its times", s.Op, s.Index)
		}
	}
	for _, e := range v.Edges {
		if e.Kind != RealTime || !v.holds(e) {
			return fmt.Errorf("there is no real-time edge from %v to %v", e.From.Op, e.To.Op)
		}
	}
	for _, s := range n.Pending {
		if !updates(s.Op) || v.precedes(s, v.Read) || v.precedes(v.Read, s) {
			return fmt.Errorf("%v is not an update that was pending", s.Op)
		}
	}

	t, err := v.newTrial()
	if err != nil {
		return err
	}
	if explained, err := t.explains(v.Read); err != nil || explained {
		return cmp.Or(err, fmt.Errorf("some order explains %v", v.Read.Op))
	}
	for _, held := range n.Held {
		read := v.Read
		if updates(read.Op) {
			read.Expect, read.ExpectMissing = held.Text, held.Missing
		} else {
			read.Op = uot.Op{Kind: uot.Read, Value: held.Text, Missing: held.Missing, List: held.List, Start: read.Start, End: read.End}
		}
		if explained, err := t.explains(read); err != nil || !explained {
			return cmp.Or(err, fmt.Errorf("the key could not have held %v", held))
		}
	}
	return nil
}

func updates(op uot.Op) bool {
	return op.Kind == uot.Write || op.Kind == uot.Delete || op.Kind == uot.Append || op.Kind == uot.CompareAndSet && !op.NotSwapped
}

// counts reports whether an operation can have a place in the order of its key.
func counts(op uot.Op) bool {
	return updates(op) && op.Status != uot.Failed || (op.Kind == uot.Read || op.NotSwapped) && op.Status == uot.OK
}

func lacksTimes(op uot.Op) bool { return op.Start.IsZero() || op.Status == uot.OK && op.End.IsZero() }

// A trial has the operations that a NoOrder is about, apart from the read.
type trial struct {
	Witness
	// How the whole history uses the key.
	grows, lists, getsEmptyList bool

	initial holding
	exact   []Step
	others  []Step // updates that may take effect any number of times
}

func (v *verifier) newTrial() (*trial, error) {
	n, t := v.NoOrder, &trial{Witness: v.Witness, exact: v.NoOrder.Exact}
	listed := map[int]bool{v.Read.Index: true}
	if n.Base != nil {
		listed[n.Base.Index] = true
	}
	for _, s := range n.Exact {
		if listed[s.Index] || n.Base != nil && s.Status == uot.OK && !v.precedes(*n.Base, s) {
			return nil, fmt.Errorf("%v is listed twice, or does not follow the base", s.Op)
		}
		listed[s.Index] = true
	}
	for i, op := range v.history.All() {
		if op.Key != v.Read.Key {
			continue
		}
		t.grows, t.lists = t.grows || op.Kind == uot.Append, t.lists || op.List
		t.getsEmptyList = t.getsEmptyList || op.Kind != uot.Read && op.Value == uot.ListOf()
		switch s := (Step{i, op}); {
		case listed[i] || !updates(op) || !counts(op):
		case lacksTimes(op):
			return nil, fmt.Errorf("%v has no times", op)
		case !v.precedes(v.Read, s) && (n.Base == nil || !v.precedes(s, *n.Base)):
			t.others = append(t.others, s)
		}
	}

	t.initial = t.given(uot.Op{Missing: true})
	switch base := n.Base; {
	case base == nil:
	case !v.precedes(*base, v.Read) || base.Kind == uot.Append || base.NotSwapped:
		return nil, fmt.Errorf("%v does not fix the value before the read", base.Op)
	case base.Kind != uot.Read:
		t.initial = t.given(base.Op)
	case t.grows && !base.List && slices.ContainsFunc(slices.Concat(t.exact, t.others, []Step{v.Read}), t.needsList):
		return nil, fmt.Errorf("%v does not tell where the elements of the list end", base.Op)
	default:
		base := base.Op
		base.Missing = base.Missing || base.List && base.Value == uot.ListOf() && !t.getsEmptyList
		t.initial = t.given(base)
	}
	return t, nil
}

// A holding is what a key holds, in two notations: "=" and its joined text, and "[" and
// its quoted elements. Each is empty if it cannot grow into a value that is needed.
type holding struct{ text, list string }

// given returns what a write or a swap puts into the key.
func (t *trial) given(op uot.Op) holding {
	switch {
	case op.Missing && !t.grows:
		return holding{text: "nothing"}
	case !t.grows:
		return holding{text: "=" + op.Value}
	case op.List:
		return holding{"=", "["}.with(op.Elements()...)
	case op.Value == "":
		return holding{"=", "["}
	}
	return holding{"=", "["}.with(op.Value)
}

func (c holding) with(elements ...string) holding {
	var quoted []byte
	for _, element := range elements {
		quoted = strconv.AppendQuote(quoted, element)
	}
	if c.text != "" {
		c.text += strings.Join(elements, "")
	}
	if c.list != "" {
		c.list += string(quoted)
	}
	return c
}

// needed returns, in one of the two notations, what a read returned or a
// compare-and-set expected.
func (t *trial) needed(op uot.Op) string {
	if op.Kind == uot.CompareAndSet {
		op = uot.Op{Value: op.Expect, Missing: op.ExpectMissing, List: true}
		op.List = t.grows && t.lists && uot.ListOf(op.Elements()...) == op.Value
	}
	if op.List && op.Value == uot.ListOf() && (t.grows || !t.getsEmptyList) {
		op = uot.Op{Missing: true}
	}
	if op.List && t.grows {
		return t.given(op).list
	}
	return t.given(op).text
}

func (t *trial) needsList(s Step) bool {
	return (s.Kind == uot.Read || s.Kind == uot.CompareAndSet) && strings.HasPrefix(t.needed(s.Op), "[")
}

// A call is an operation of a trial, with its values in the notations of a holding.
type call struct {
	Step
	needs string // empty if it needs no value
	gives holding
	exact int // its place in a state's done, or -1 if it can be repeated
}

// A state is what some order leaves behind.
type state struct {
	holding
	done string // a byte for each exact operation: 1 if it is in the order
}

// maxMoves bounds the time that a trial takes.
const maxMoves = 20_000_000

// explains reports whether some order has the read, and each exact operation that
// returned before it. At each return it tries the pending operations in every order.
func (t *trial) explains(read Step) (bool, error) {
	var waiting, pending []call
	var needs []string
	for i, s := range slices.Concat(t.exact, []Step{read}, t.others) {
		c := call{Step: s, gives: t.given(s.Op), exact: i}
		if i > len(t.exact) {
			c.exact = -1
		}
		if s.Kind == uot.Read || s.Kind == uot.CompareAndSet {
			c.needs = t.needed(s.Op)
			needs = append(needs, c.needs)
		}
		waiting = append(waiting, c)
	}
	slices.Sort(needs)
	returns := slices.DeleteFunc(slices.Clone(waiting), func(c call) bool { return c.Status != uot.OK })
	slices.SortFunc(returns, func(a, b call) int { return cmp.Or(a.End.Compare(b.End), a.Index-b.Index) })
	slices.SortFunc(waiting, func(a, b call) int { return a.Start.Compare(b.Start) })

	states := map[state]bool{{t.initial, strings.Repeat("\x00", len(t.exact)+1)}: true}
	moves := 0
	for _, returning := range returns {
		for ; len(waiting) > 0 && !t.precedes(returning.Step, waiting[0].Step); waiting = waiting[1:] {
			pending = append(pending, waiting[0])
		}
		for queue := slices.Collect(maps.Keys(states)); len(queue) > 0; queue = queue[1:] {
			moves += len(pending) * (1 + (len(queue[0].done)+len(queue[0].text))/64)
			if moves > maxMoves {
				return false, errors.New("there are too many orders to try them all")
			}
			for i := range pending {
				if next, possible := pending[i].apply(queue[0], needs); possible && !states[next] {
					states[next], queue = true, append(queue, next)
				}
			}
		}
		maps.DeleteFunc(states, func(s state, _ bool) bool { return returning.exact >= 0 && s.done[returning.exact] == 0 })
		pending = slices.DeleteFunc(pending, func(c call) bool { return c.Index == returning.Index })
		if returning.Index == read.Index {
			break
		}
	}
	return len(states) > 0, nil
}

// apply returns the state after c, if c can come next. The needs are sorted.
func (c *call) apply(s state, needs []string) (state, bool) {
	found := s.text == c.needs || s.list == c.needs
	if c.needs != "" && found == c.NotSwapped || c.exact >= 0 && s.done[c.exact] == 1 {
		return s, false
	}
	if c.exact >= 0 {
		s.done = s.done[:c.exact] + "\x01" + s.done[c.exact+1:]
	}
	if c.Kind == uot.Append {
		s.holding = s.with(c.Value)
	} else if updates(c.Op) {
		s.holding = c.gives
	}
	for _, notation := range []*string{&s.text, &s.list} {
		if i, _ := slices.BinarySearch(needs, *notation); i == len(needs) || !strings.HasPrefix(needs[i], *notation) {
			*notation = ""
		}
	}
	return s, true
}
