package audit

import (
	"cmp"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/journal"
)

// A history is what one member knows of the group's history: the operations that
// wait for a result, and the writes that are kept as evidence. It does no I/O.
//
// Two members' histories need not be equal. One that has missed or dropped
// operations records that, and answers "maybe" for the reads that they could affect.
type history struct {
	options  *Options
	members  []memberState // for each member
	evidence evidence
	tables   uint64 // how many were added, which serves as a clock
}

// A memberState is a member's part of a history.
type memberState struct {
	states []*incarnationState // one for each incarnation, at most maxIncarnations
	latest *incarnationState   // of the incarnation that runs now, or ran last; nil before any table

	// No read waits for an operation that started before overdue, nor for one
	// of an earlier incarnation that started before the latest incarnation did.
	overdue uint64
}

const (
	maxIncarnations = 64
	maxFailed       = 1024
)

// An incarnationState is an incarnation's part of a history.
type incarnationState struct {
	incarnation
	startClock uint64 // the member's clock as the incarnation began
	lastTable  uint64 // the value of history.tables at its last table, or 0
	stopped    bool   // it has sent its last table
	refused    uint64 // the last operation of the tables that were refused for leaving a gap

	arrived uint64      // its operations up to this one have arrived,
	gap     dot         // but for some up to this one, if it is not zero
	judged  uint64      // those up to this one are covered by results
	pending []pendingOp // those that have arrived and are not, in order
	failed  []uint64    // its latest writes that failed, in order: at most maxFailed
	known   causalPast  // the past of the last one that was judged
}

// A pendingOp is an operation that waits for a result.
type pendingOp struct {
	op
	since time.Time
}

func newHistory(g *Group) *history {
	return &history{options: &g.options, members: make([]memberState, len(g.names)), evidence: newEvidence(len(g.names))}
}

// find returns the state of s, or nil.
func (h *history) find(s incarnation) *incarnationState {
	for _, b := range slices.Backward(h.members[s.User].states) {
		if b.incarnation == s {
			return b
		}
	}
	return nil
}

// open returns the state of s, and starts one if need be. To make room, it drops
// the least useful one, so that a process that crashes again and
// again as it starts does not displace the incarnations that have operations.
func (h *history) open(s incarnation) *incarnationState {
	if b := h.find(s); b != nil {
		return b
	}
	a := &h.members[s.User]
	if len(a.states) == maxIncarnations {
		least := slices.MinFunc(a.states, func(x, y *incarnationState) int {
			return cmp.Or(
				cmp.Compare(bit(x == a.latest), bit(y == a.latest)),
				cmp.Compare(bit(x.arrived > x.judged), bit(y.arrived > y.judged)),
				cmp.Compare(bit(x.arrived > 0), bit(y.arrived > 0)),
				cmp.Compare(x.lastTable, y.lastTable))
		})
		a.states = slices.DeleteFunc(a.states, func(b *incarnationState) bool { return b == least })
	}
	a.states = append(a.states, &incarnationState{incarnation: s})
	return a.states[len(a.states)-1]
}

// states yields every state.
func (h *history) states(yield func(*incarnationState) bool) {
	for i := range h.members {
		for _, b := range h.members[i].states {
			if !yield(b) {
				return
			}
		}
	}
}

// add adds a table, and reports whether it could. Operations that have arrived
// before are ignored. A table that leaves a gap is refused if its sender can
// still fill that, unless it is an old one from before this member started.
func (h *history) add(t *table, old bool, now time.Time) bool {
	b := h.open(t.incarnation)
	// An incarnation whose clock is behind is the latest too, once it has published after the other.
	if a := &h.members[t.User]; a.latest == nil || t.startClock >= a.latest.startClock && b.lastTable == 0 || b.lastTable > a.latest.lastTable {
		a.latest = b
	}
	h.tables++
	b.startClock, b.lastTable = t.startClock, h.tables
	b.advance(t.Judged)

	if t.After > b.arrived {
		if !old && !t.last && t.After > max(t.Released, b.judged) {
			b.refused = max(b.refused, t.End())
			return false
		}
		b.arrived, b.gap = t.After, dot{Incarnation: t.incarnation, N: t.After, Clock: t.AfterClock}
	}
	b.stopped = b.stopped || t.last
	for i := range t.Ops {
		o := &t.Ops[i]
		if o.Own.N <= b.arrived {
			continue
		}
		b.arrived = o.Own.N
		if o.Own.N > b.judged {
			b.pending = append(b.pending, pendingOp{*o, now})
		}
		switch {
		case o.Kind == journal.Write && o.Status == journal.Failed:
			b.failed = append(b.failed[max(0, len(b.failed)+1-maxFailed):], o.Own.N)
		case o.Kind == journal.Write:
			h.evidence.add(o, h.tables)
		case o.IsRead():
			h.evidence.touch(o.Key, h.tables)
		}
	}
	b.dropPending(len(b.pending) - h.options.MaxRecords)
	h.evidence.limit(h.options.MaxRecords)
	return true
}

// advance notes that results have covered the operations up to judged.
func (b *incarnationState) advance(judged uint64) {
	b.judged = max(b.judged, judged)
	n, _ := slices.BinarySearchFunc(b.pending, b.judged+1, func(w pendingOp, n uint64) int { return cmp.Compare(w.Own.N, n) })
	if n > 0 {
		b.known = b.pending[n-1].Past
		b.dropPending(n)
	}
}

func (b *incarnationState) dropPending(n int) {
	if n <= 0 {
		return
	}
	clear(b.pending[:n])
	if b.pending = b.pending[n:]; len(b.pending) == 0 {
		b.pending = nil
	}
}

// backlog returns how many operations wait for a result.
func (h *history) backlog() int {
	n := 0
	for b := range h.states {
		n += len(b.pending)
	}
	return n
}

// ready returns the pending operations of b that can be judged now. They end
// before the first read that is to wait for a part of its past.
func (h *history) ready(b *incarnationState, now time.Time) []pendingOp {
	for i := range b.pending {
		w := &b.pending[i]
		if !w.IsRead() || !h.awaits(&w.Past) {
			continue
		}
		if now.Sub(w.since) < h.options.Patience && len(b.pending)-i <= h.options.MaxRecords/2 {
			return b.pending[:i]
		}
		h.giveUp(&w.Past)
	}
	return b.pending
}

// awaits reports whether p has operations that may yet arrive.
func (h *history) awaits(p *causalPast) bool {
	for _, s := range p.Others {
		a := &h.members[s.User]
		if b := h.find(s.Incarnation); b != nil && (b.stopped || s.N <= max(b.arrived, b.judged)) || s.Clock < a.overdue {
			continue
		}
		if a.latest == nil || a.latest.incarnation == s.Incarnation || s.Clock >= a.latest.startClock {
			return true
		}
	}
	return false
}

// giveUp notes that no later read is to wait for what is missing from p.
func (h *history) giveUp(p *causalPast) {
	for _, s := range p.Others {
		if b := h.find(s.Incarnation); b == nil || s.N > b.arrived {
			a := &h.members[s.User]
			a.overdue = max(a.overdue, s.Clock+1)
		}
	}
}

// lostUntil reports whether p has operations that the history has not seen, and
// a time by which they all had started.
func (h *history) lostUntil(p *causalPast) (clock uint64, lost bool) {
	for s := range p.Intervals {
		if b := h.find(s.Incarnation); b == nil || s.N > b.arrived {
			clock, lost = max(clock, s.Clock), true
		} else if b.gap.N > 0 {
			clock, lost = max(clock, min(s.Clock, b.gap.Clock)), true
		}
	}
	return clock, lost
}

// hasSeen reports whether the operation d has arrived.
func (h *history) hasSeen(d dot) bool {
	b := h.find(d.Incarnation)
	return b != nil && b.gap.N < d.N && d.N <= b.arrived
}

// hasFailed reports whether d is known as a write that failed.
func (h *history) hasFailed(d dot) (failed bool) {
	if b := h.find(d.Incarnation); b != nil {
		_, failed = slices.BinarySearch(b.failed, d.N)
	}
	return failed
}

// settle takes in a result: it drops the operations that were judged, and then
// the writes that no later read can need.
func (h *history) settle(cut []progress) {
	for _, p := range cut {
		b := h.open(p.incarnation)
		// If the auditor judged a read without all of its past, it gave up on that.
		for _, w := range slices.Backward(b.pending) {
			if w.Own.N <= p.judged && w.IsRead() {
				h.giveUp(&w.Past)
				break
			}
		}
		b.advance(p.judged)
	}

	// Each later read has at least the past of its incarnation's last judged operation.
	var readers []*causalPast
	for i := range h.members {
		a := &h.members[i]
		if a.latest == nil {
			return // a member who has yet to start knows of nothing
		}
		for _, b := range a.states {
			if b == a.latest && !b.stopped || len(b.pending) > 0 {
				readers = append(readers, &b.known)
			}
		}
	}
	if len(readers) > 0 {
		h.evidence.collect(readers)
	}
}
