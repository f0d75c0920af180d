package audit

import (
	"cmp"
	"slices"
	"time"

	"github.com/consistency/consistency/uot"
)

// A ledger is what one member knows of the group's history: the operations that
// wait for a result, and the writes that are kept as evidence. It does no I/O.
//
// Two members' ledgers need not be equal. One that has missed or dropped
// something knows that it has, and answers "maybe" where the other is sure.
type ledger struct {
	options  *Options
	accounts []account // for each member
	evidence evidence
	tables   uint64 // how many were filed, which serves as a clock
}

// An account is a member's part of a ledger.
type account struct {
	books  []*book // one for each life, at most maxLives
	latest *book   // of the life that runs now, or ran last; nil before any table

	// No read waits for an operation that started before overdue, nor for one
	// of an earlier life that started before the latest life did.
	overdue uint64
}

const (
	maxLives  = 64
	maxFailed = 1024
)

// A book is a session's part of a ledger.
type book struct {
	session
	born    uint64 // the member's clock as the session began
	heard   uint64 // the value of ledger.tables at its last table, or 0
	stopped bool   // it has sent its last table
	refused uint64 // the last operation of the tables that were refused for leaving a gap

	arrived uint64    // its operations up to this one have arrived,
	gap     dot       // but for some up to this one, if it is not zero
	judged  uint64    // those up to this one are covered by results
	pending []waiting // those that have arrived and are not, in order
	failed  []uint64  // its latest writes that failed, in order: at most maxFailed
	known   past      // the past of the last one that was judged
}

// A waiting is an operation that waits for a result.
type waiting struct {
	op
	since time.Time
}

func newLedger(g *Group) *ledger {
	return &ledger{options: &g.options, accounts: make([]account, len(g.names)), evidence: newEvidence(len(g.names))}
}

// find returns the book of s, or nil.
func (l *ledger) find(s session) *book {
	for _, b := range slices.Backward(l.accounts[s.member].books) {
		if b.session == s {
			return b
		}
	}
	return nil
}

// open returns the book of s, and starts one if need be. To make room, it drops
// the one that matters least: a process that crashes again and again as it
// starts must not push out the lives that did some work.
func (l *ledger) open(s session) *book {
	if b := l.find(s); b != nil {
		return b
	}
	a := &l.accounts[s.member]
	if len(a.books) == maxLives {
		least := slices.MinFunc(a.books, func(x, y *book) int {
			return cmp.Or(
				cmp.Compare(bit(x == a.latest), bit(y == a.latest)),
				cmp.Compare(bit(x.arrived > x.judged), bit(y.arrived > y.judged)),
				cmp.Compare(bit(x.arrived > 0), bit(y.arrived > 0)),
				cmp.Compare(x.heard, y.heard))
		})
		a.books = slices.DeleteFunc(a.books, func(b *book) bool { return b == least })
	}
	a.books = append(a.books, &book{session: s})
	return a.books[len(a.books)-1]
}

// books yields every book.
func (l *ledger) books(yield func(*book) bool) {
	for i := range l.accounts {
		for _, b := range l.accounts[i].books {
			if !yield(b) {
				return
			}
		}
	}
}

// file adds a table, and reports whether it could. Operations that have arrived
// before are ignored. A table that leaves a gap is refused if its sender can
// still fill that, unless it is an old one from before this member started.
func (l *ledger) file(t *table, old bool, now time.Time) bool {
	b := l.open(t.session)
	// A life whose clock is behind is the latest too, once it outlasts the other.
	if a := &l.accounts[t.member]; a.latest == nil || t.born >= a.latest.born && b.heard == 0 || b.heard > a.latest.heard {
		a.latest = b
	}
	l.tables++
	b.born, b.heard = t.born, l.tables
	b.advance(t.judged)

	if t.after > b.arrived {
		if !old && !t.last && t.after > max(t.released, b.judged) {
			b.refused = max(b.refused, t.after+uint64(len(t.ops)))
			return false
		}
		b.arrived, b.gap = t.after, dot{t.session, t.after, t.afterClock}
	}
	b.stopped = b.stopped || t.last
	for i := range t.ops {
		o := &t.ops[i]
		if o.own.n <= b.arrived {
			continue
		}
		b.arrived = o.own.n
		if o.own.n > b.judged {
			b.pending = append(b.pending, waiting{*o, now})
		}
		switch {
		case o.kind == uot.Write && o.status == uot.Failed:
			b.failed = append(b.failed[max(0, len(b.failed)+1-maxFailed):], o.own.n)
		case o.kind == uot.Write:
			l.evidence.add(o, l.tables)
		case o.isRead():
			l.evidence.touch(o.key, l.tables)
		}
	}
	b.dropPending(len(b.pending) - l.options.MaxRecords)
	l.evidence.limit(l.options.MaxRecords)
	return true
}

// advance notes that results have covered the operations up to judged.
func (b *book) advance(judged uint64) {
	b.judged = max(b.judged, judged)
	n, _ := slices.BinarySearchFunc(b.pending, b.judged+1, func(w waiting, n uint64) int { return cmp.Compare(w.own.n, n) })
	if n > 0 {
		b.known = b.pending[n-1].past
		b.dropPending(n)
	}
}

func (b *book) dropPending(n int) {
	if n <= 0 {
		return
	}
	clear(b.pending[:n])
	if b.pending = b.pending[n:]; len(b.pending) == 0 {
		b.pending = nil
	}
}

// backlog returns how many operations wait for a result.
func (l *ledger) backlog() int {
	n := 0
	for b := range l.books {
		n += len(b.pending)
	}
	return n
}

// ready returns the pending operations of b that can be judged now. They end
// before the first read that is to wait for a part of its past.
func (l *ledger) ready(b *book, now time.Time) []waiting {
	for i := range b.pending {
		w := &b.pending[i]
		if !w.isRead() || !l.awaits(&w.past) {
			continue
		}
		if now.Sub(w.since) < l.options.Patience && len(b.pending)-i <= l.options.MaxRecords/2 {
			return b.pending[:i]
		}
		l.giveUp(&w.past)
	}
	return b.pending
}

// awaits reports whether p has operations that may yet arrive.
func (l *ledger) awaits(p *past) bool {
	for _, s := range p.heard {
		a := &l.accounts[s.member]
		if b := l.find(s.session); b != nil && (b.stopped || s.n <= max(b.arrived, b.judged)) || s.clock < a.overdue {
			continue
		}
		if a.latest == nil || a.latest.session == s.session || s.clock >= a.latest.born {
			return true
		}
	}
	return false
}

// giveUp spares later reads the wait for what is missing from p.
func (l *ledger) giveUp(p *past) {
	for _, s := range p.heard {
		if b := l.find(s.session); b == nil || s.n > b.arrived {
			a := &l.accounts[s.member]
			a.overdue = max(a.overdue, s.clock+1)
		}
	}
}

// lostUntil reports whether p has operations that the ledger has not seen, and
// a time by which they all had started.
func (l *ledger) lostUntil(p *past) (clock uint64, lost bool) {
	for s := range p.spans {
		if b := l.find(s.session); b == nil || s.n > b.arrived {
			clock, lost = max(clock, s.clock), true
		} else if b.gap.n > 0 {
			clock, lost = max(clock, min(s.clock, b.gap.clock)), true
		}
	}
	return clock, lost
}

// hasSeen reports whether the operation d was filed.
func (l *ledger) hasSeen(d dot) bool {
	b := l.find(d.session)
	return b != nil && b.gap.n < d.n && d.n <= b.arrived
}

// hasFailed reports whether d is known as a write that failed.
func (l *ledger) hasFailed(d dot) (failed bool) {
	if b := l.find(d.session); b != nil {
		_, failed = slices.BinarySearch(b.failed, d.n)
	}
	return failed
}

// settle takes in a result: it drops the operations that were judged, and then
// the writes that no later read can need.
func (l *ledger) settle(cut []progress) {
	for _, p := range cut {
		b := l.open(p.session)
		// If the auditor judged a read without all of its past, it gave up on that.
		for _, w := range slices.Backward(b.pending) {
			if w.own.n <= p.judged && w.isRead() {
				l.giveUp(&w.past)
				break
			}
		}
		b.advance(p.judged)
	}

	// Each later read has at least the past of its session's last judged operation.
	var readers []*past
	for i := range l.accounts {
		a := &l.accounts[i]
		if a.latest == nil {
			return // a member who has yet to start knows of nothing
		}
		for _, b := range a.books {
			if b == a.latest && !b.stopped || len(b.pending) > 0 {
				readers = append(readers, &b.known)
			}
		}
	}
	if len(readers) > 0 {
		l.evidence.collect(readers)
	}
}
