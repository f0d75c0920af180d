package witness

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A transaction is one of the history, as the definitions group its operations.
type transaction struct {
	steps   []Step
	outcome uot.Status
	number  int // among its user's
}

// An order says that one transaction comes before another.
type order [2]*transaction

// A transactionVerifier verifies a witness of an isolation level.
type transactionVerifier struct {
	*verifier
	of       map[int]*transaction // by the index of an operation
	writes   map[[2]string][]Step // by key and value, of those that did not fail
	deleted  map[string]bool      // keys
	lists    map[string]bool      // keys
	observed map[[2]string]bool   // the keys and values that committed transactions read
	assumes  map[*Edge]map[order]bool
	explicit bool // whether the history has a begin
}

func (v *verifier) verifyTransactions() error {
	t := transactionVerifier{
		verifier: v, of: make(map[int]*transaction), writes: make(map[[2]string][]Step), deleted: make(map[string]bool),
		lists: make(map[string]bool), observed: make(map[[2]string]bool), assumes: make(map[*Edge]map[order]bool),
	}
	for _, step := range v.transactionSteps() {
		if !v.inHistory(step) {
			return fmt.Errorf("%v is not operation %d of the history", step.Op, step.Index)
		}
	}
	t.group()
	if !t.judged(v.Read) {
		return fmt.Errorf("%v is not a read of a transaction that committed", v.Read.Op)
	}
	if len(v.Edges) == 0 {
		if !t.wrongByItself() {
			return fmt.Errorf("%v is no case of %s", v.Read.Op, v.Cause)
		}
		return nil
	}
	if !mayBeNamed(v.Cause, v.Edges) {
		return fmt.Errorf("the cycle through %v is no case of %s", v.Edges[0].From.Op, v.Cause)
	}
	assumed, err := t.cycle(v.Edges)
	if err == nil && len(assumed) > 0 {
		return errors.New("an order of two writes is assumed and not proved")
	}
	return err
}

// group finds the transactions of the history, and what they wrote and read.
func (t *transactionVerifier) group() {
	byUser := make(map[string][]Step)
	for i, op := range t.history.All() {
		byUser[op.User] = append(byUser[op.User], Step{i, op})
	}
	for _, steps := range byUser {
		if !slices.ContainsFunc(steps, func(s Step) bool { return s.Start.IsZero() }) {
			slices.SortStableFunc(steps, func(a, b Step) int { return a.Start.Compare(b.Start) })
		}
		var open *transaction
		for i, s := range steps {
			if s.Status == uot.Failed && (s.Kind == uot.Begin || s.Kind == uot.Abort) {
				continue
			}
			if s.Kind == uot.Begin {
				open, t.explicit = &transaction{outcome: uot.Unknown, number: i}, true
			}
			current := open
			switch {
			case open == nil:
				current = &transaction{outcome: s.Status, number: i}
			case s.Kind == uot.Commit:
				open.outcome, open = s.Status, nil
			case s.Kind == uot.Abort:
				open.outcome, open = uot.Failed, nil
			}
			current.steps, t.of[s.Index] = append(current.steps, s), current
		}
		for _, s := range steps {
			t.note(s)
		}
	}
}

func (t *transactionVerifier) note(s Step) {
	t.lists[s.Key] = t.lists[s.Key] || s.Kind == uot.Append
	switch {
	case t.judged(s) && !s.Missing:
		for _, value := range append(s.Elements(), s.Value) {
			t.observed[[2]string{s.Key, value}] = true
		}
	case !t.mayHaveWritten(s):
	case s.Missing:
		t.deleted[s.Key] = true
	default:
		t.writes[[2]string{s.Key, s.Value}] = append(t.writes[[2]string{s.Key, s.Value}], s)
	}
}

func (t *transactionVerifier) judged(s Step) bool {
	return s.Kind == uot.Read && s.Status == uot.OK && t.of[s.Index].outcome == uot.OK
}

func (t *transactionVerifier) mayHaveWritten(s Step) bool {
	writes := s.Kind == uot.Write || s.Kind == uot.Append || s.Kind == uot.Delete || s.Kind == uot.CompareAndSet && !s.NotSwapped
	return writes && s.Status != uot.Failed && t.of[s.Index].outcome != uot.Failed
}

// seen reports whether a committed transaction read what only this write can have written.
func (t *transactionVerifier) seen(write Step) bool {
	written := [2]string{write.Key, write.Value}
	return t.mayHaveWritten(write) && !write.Missing && t.observed[written] && len(t.writes[written]) == 1
}

// wrote reports whether a step is a write that took effect.
func (t *transactionVerifier) wrote(s Step) bool {
	return t.mayHaveWritten(s) && (s.Status == uot.OK || t.seen(s)) && t.committed(s)
}

// committed reports whether a step's transaction is known to have committed.
func (t *transactionVerifier) committed(s Step) bool {
	own := t.of[s.Index]
	return own != nil && (own.outcome == uot.OK || slices.ContainsFunc(own.steps, t.seen))
}

// values returns the elements that a read of a list returned, or the value of a register.
func (t *transactionVerifier) values(read Step) []string {
	switch empty := read.List && read.Value == "[]" && t.writes[[2]string{read.Key, read.Value}] == nil; {
	case read.Missing || empty || t.lists[read.Key] && read.Value == "":
		return nil
	case t.lists[read.Key] && read.List:
		return read.Elements()
	}
	return []string{read.Value}
}

func (t *transactionVerifier) returned(read, write Step) bool {
	return t.judged(read) && read.Key == write.Key && t.seen(write) && slices.Contains(t.values(read), write.Value)
}

// ownWrites returns the writes of a key by a step's transaction, up to the operation
// with the given index.
func (t *transactionVerifier) ownWrites(s Step, until int) []string {
	var values []string
	for _, own := range t.of[s.Index].steps {
		if own.Index == until {
			break
		}
		if own.Key == s.Key && t.wrote(own) {
			values = append(values, own.Value)
		}
	}
	return values
}

// wrongByItself reports whether the read shows the witness's cause with no other read.
func (t *transactionVerifier) wrongByItself() bool {
	values, own := t.values(t.Read), t.ownWrites(t.Read, t.Read.Index)
	if t.lists[t.Read.Key] && !t.Read.List && len(values) > 0 {
		return false // joined text has no single reading
	}
	if t.Cause == model.InternalRead && len(own) > 0 && !slices.Contains(values[max(0, len(values)-1):], own[len(own)-1]) {
		mayDelete := func(s Step) bool {
			return s.Key == t.Read.Key && s.Missing && s.Status == uot.Unknown && t.mayHaveWritten(s)
		}
		mayBeNothing := own[len(own)-1] == "" && t.deleted[t.Read.Key] || slices.ContainsFunc(t.of[t.Read.Index].steps, mayDelete)
		return len(values) > 0 || !mayBeNothing
	}
	for i, value := range values {
		writes := t.writes[[2]string{t.Read.Key, value}]
		if len(writes) == 0 && t.Cause == t.whyUnwritten(value) {
			return true
		}
		if len(writes) != 1 {
			continue
		}
		all, mine := t.ownWrites(writes[0], -1), t.of[writes[0].Index] == t.of[t.Read.Index]
		at := slices.Index(all, value)
		switch {
		case t.Cause == model.DuplicateElement && slices.Contains(values[:i], value),
			t.Cause == model.InternalRead && mine && !slices.Contains(own, value),
			t.Cause == model.G1b && !mine && !slices.Contains(values, all[len(all)-1]),
			t.Cause == model.TornList && t.lists[t.Read.Key] && at > 0 && (i == 0 || values[i-1] != all[at-1]):
			return true
		}
	}
	return false
}

// whyUnwritten returns the cause of a read of a value that no write left in its key.
func (t *transactionVerifier) whyUnwritten(value string) model.Cause {
	for _, op := range t.history.All() {
		if op.Key == t.Read.Key && op.Value == value && op.Kind != uot.Read && !op.Missing {
			return model.G1a
		}
	}
	return model.Unwritten
}

// cycle verifies that edges form a cycle which the level forbids, and returns the
// orders of writes that this takes for granted.
func (t *transactionVerifier) cycle(edges []Edge) (map[order]bool, error) {
	if assumed, known := t.assumes[&edges[0]]; known && assumed == nil {
		return nil, errors.New("an edge rests on itself")
	} else if known {
		return assumed, nil
	}
	t.assumes[&edges[0]] = nil
	assumed := make(map[order]bool)
	for i, e := range edges {
		if t.of[e.To.Index] != t.of[edges[(i+1)%len(edges)].From.Index] {
			return nil, fmt.Errorf("the cycle breaks off at %v", e.To.Op)
		}
		if err := t.edge(e, assumed); err != nil {
			return nil, err
		}
	}
	if !forbids(t.Model, t.Sessions, edges) {
		return nil, fmt.Errorf("%s allows the cycle through %v", t.Model, edges[0].From.Op)
	}
	t.assumes[&edges[0]] = assumed
	return assumed, nil
}

// edge verifies one edge, and adds to assumed what it takes for granted.
func (t *transactionVerifier) edge(e Edge, assumed map[order]bool) error {
	from, to := t.of[e.From.Index], t.of[e.To.Index]
	if !t.inHistory(e.From) || !t.inHistory(e.To) || from == to || !t.committed(e.From) || !t.committed(e.To) || !t.dependsOn(e) {
		return fmt.Errorf("there is no %s edge from %v to %v", e.Kind, e.From.Op, e.To.Op)
	}
	switch {
	case e.Kind == WriteWrite && len(e.Because) == 0:
		assumed[order{from, to}] = true
	case len(e.Because) == 1 && e.Kind == ReadWrite:
		return t.edge(e.Because[0], assumed)
	case len(e.Because) > 1:
		otherwise, err := t.cycle(e.Because)
		for o := range maps.Keys(otherwise) {
			if o != (order{to, from}) {
				assumed[o] = true
			}
		}
		return err
	}
	return nil
}

// dependsOn applies the definition of each kind of edge.
func (t *transactionVerifier) dependsOn(e Edge) bool {
	from, to := t.of[e.From.Index], t.of[e.To.Index]
	switch e.Kind {
	case Time:
		earlier := from.number < to.number
		if !t.explicit {
			earlier = t.earlier(e.From, e.To)
		}
		return e.From.User == e.To.User && from.outcome == uot.OK && earlier
	case RealTime:
		end, start := from.steps[len(from.steps)-1].End, to.steps[0].Start
		return from.outcome == uot.OK && !end.IsZero() && !start.IsZero() && t.Skew >= 0 && end.Add(t.Skew).Before(start)
	case WriteRead:
		return t.returned(e.To, e.From)
	case WriteWrite:
		return t.wrote(e.From) && t.wrote(e.To) && e.From.Key == e.To.Key && (len(e.Because) != 1 || t.showsOrder(e.Because[0].To, e.From, e.To))
	case ReadWrite:
		return t.judged(e.From) && t.wrote(e.To) && e.From.Key == e.To.Key && t.missed(e)
	}
	return false
}

// showsOrder reports whether a read shows that one write of a key is older than another.
func (t *transactionVerifier) showsOrder(read, earlier, later Step) bool {
	if !t.inHistory(read) || !t.returned(read, earlier) {
		return false
	}
	if values := t.values(read); later.Kind == uot.Append {
		return !slices.Contains(values[:slices.Index(values, earlier.Value)], later.Value)
	}
	return t.of[read.Index] == t.of[later.Index]
}

// missed reports whether the read of a ReadWrite edge is older than its write, if the
// edge that this rests on holds.
func (t *transactionVerifier) missed(e Edge) bool {
	values := t.values(e.From)
	switch {
	case e.To.Kind == uot.Append:
		return (e.From.List || len(values) == 0) && !slices.Contains(values, e.To.Value)
	case len(values) == 0:
		return !t.deleted[e.From.Key]
	case len(e.Because) != 1:
		return false
	}
	older := e.Because[0]
	return older.Kind == WriteWrite && older.To.Index == e.To.Index && t.inHistory(older.From) &&
		t.returned(e.From, older.From) && t.of[older.From.Index] != t.of[e.From.Index]
}
