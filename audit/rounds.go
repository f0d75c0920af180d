package audit

// This file has the protocol of the rounds, after "Consistency as a Service: Auditing Cloud
// Consistency". All members read one topic in one order, and it has two kinds of message:
//
//	table of Bob for round 7       Bob's timer fired first, so he begins the round
//	table of Cy for round 7        the others follow as they see that table
//	table of Ann for round 7
//	decision 5, of round 7         its auditor has all tables, or its time is up
//
// Decisions have serial numbers of their own, since a round whose auditor fails has none.
// Of two with the same number, the first on the bus counts. So all members agree without
// a vote, and no operation is judged twice.

import (
	"time"

	"github.com/consistency/consistency/uot"
)

// lostTableIntervals is how many intervals a member waits for its table to come back before
// it begins another round. More would slow recovery, and fewer would add to a bus that is behind.
const lostTableIntervals = 4

// A rounds is one member's view of the group's rounds. It takes in messages and
// says what to publish, but does no I/O and reads no clock.
type rounds struct {
	group   *Group
	me      incarnation
	history *history
	peers   []peer // for each member

	// The member is live once its first table has come back from the bus. It has
	// then seen all that was published before it started.
	live bool
	// Its operations up to published went to the bus, and up to echoed came back.
	published, echoed uint64

	round    uint64 // the latest that has begun
	reported uint64 // the latest for which this member has published its table
	closed   uint64 // the latest that has a result
	serial   uint64 // of that result

	back   uint64    // the latest round whose table has come back to this member
	backAt time.Time // when it did

	toAudit      uint64    // a round that this member is to audit, or 0
	toAuditSince time.Time // when it became so
	audited      uint64    // the latest round that it has audited

	lastDecision *decision // the latest that counted here, or nil

	totals   Counts
	breaches []Breach
	barrier  uot.Stamp // of the latest decision, until the member has received it
}

// A peer is what a member said in its latest table.
type peer struct {
	round    uint64
	counters uot.Counters
	stamp    uot.Stamp
}

func newRounds(g *Group, me incarnation) *rounds {
	return &rounds{group: g, me: me, history: newHistory(g), peers: make([]peer, len(g.names))}
}

// begin starts the next round whose auditor is not known to have stopped.
func (r *rounds) begin(now time.Time) {
	next := r.round + 1
	for next < r.round+maxMembers && r.hasStopped(r.group.auditor(next)) {
		next++
	}
	r.enter(next, now)
}

// enter notes that a round has begun.
func (r *rounds) enter(round uint64, now time.Time) {
	r.round = max(r.round, round)
	isNew := round > max(r.closed, r.toAudit, r.reported)
	if r.live && isNew && r.group.auditor(round) == int(r.me.User) {
		if r.toAudit == 0 {
			r.toAuditSince = now
		}
		r.toAudit = round
	}
}

func (r *rounds) hasStopped(member int) bool {
	latest := r.history.members[member].latest
	return latest != nil && latest.stopped
}

// owesTable reports whether a round waits for this member's table.
func (r *rounds) owesTable() bool { return r.live && r.round > r.reported }

// timeUp returns when the member is to begin a round, if it last published a
// table for one at the given time. The interval runs from when that table came
// back, so that rounds slow down with the bus and never overload it.
func (r *rounds) timeUp(published time.Time, failed bool) time.Time {
	interval := r.group.options.Interval
	switch {
	case failed:
		return published.Add(interval) // nothing will come back
	case r.back < r.reported:
		// The table is lost, or far behind.
		for range lostTableIntervals {
			published = published.Add(interval) // one at a time, as a product could overflow
		}
		return published
	case r.backAt.After(published):
		return r.backAt.Add(interval)
	default:
		return published.Add(interval)
	}
}

// isBehind reports whether the member publishes faster than it reads the bus.
// It must then hold its operations back, or the bus would grow without bound.
func (r *rounds) isBehind() bool {
	return r.live && r.published > r.echoed+uint64(r.group.options.MaxRecords)
}

// takeTable takes in a table.
func (r *rounds) takeTable(t *table, now time.Time) {
	if t.serial > r.serial {
		r.serial = t.serial // the bus no longer has that decision
	}
	if r.history.add(t, !r.live, now) {
		p := &r.peers[t.User]
		p.round = max(p.round, t.round)
		p.counters = t.counters
		if !t.stamp.IsZero() {
			p.stamp = t.stamp
		}
	}
	sender := r.history.find(t.incarnation)
	if sender.firstTable == sender.lastTable {
		sender.round = r.round // it owes no table for the rounds so far
	}
	sender.round = max(sender.round, t.round)
	if t.incarnation == r.me {
		r.takeOwnTable(t, now)
	}
	r.enter(t.round, now)
}

// takeOwnTable notes that one of this member's tables has come back from the bus.
func (r *rounds) takeOwnTable(t *table, now time.Time) {
	r.echoed = max(r.echoed, t.End())
	if t.round > r.back {
		r.back = t.round
		r.backAt = now
	}
	if !r.live {
		// The member owes nothing to the rounds that are over, and joins one that is under way.
		r.live = true
		r.reported = r.closed
		r.back = r.closed
		r.enter(r.round, now)
	}
}

// takeDecision takes in a decision, and returns its result if it counts: if it is
// the first to build on the one before.
func (r *rounds) takeDecision(decided *decision) (Result, bool) {
	isNext := decided.serial > r.serial
	wasLost := decided.serial == r.serial && r.lacksDecision()
	if !isNext && !wasLost {
		return Result{}, false
	}
	r.lastDecision = decided
	r.serial = decided.serial
	r.closed = max(r.closed, decided.round)
	r.round = max(r.round, r.closed)

	// If an earlier round's decision came before this member's, it audits again.
	r.toAudit = max(r.toAudit, r.audited)
	if r.toAudit <= r.closed {
		r.toAudit = 0
	}

	// Either this member or the auditor may have missed earlier decisions, so the larger sums count.
	r.totals = r.totals.plus(decided.counts).atLeast(decided.totals)
	if r.live {
		r.barrier = decided.stamp
	}
	r.history.settle(decided.cut)

	result := r.group.result(decided)
	r.breaches = latestBreaches(r.breaches, result.Breaches)
	return result, true
}

// lacksDecision reports whether the tables tell of a decision that has not come. The bus
// has then lost it, and another member may publish it again.
func (r *rounds) lacksDecision() bool {
	var taken uint64
	if r.lastDecision != nil {
		taken = r.lastDecision.serial
	}
	return r.live && taken < r.serial
}

// auditDue reports whether this member is to audit, and from when: at once if
// all tables are in or the backlog is large, and otherwise after half a round.
func (r *rounds) auditDue() (time.Time, bool) {
	if r.toAudit == 0 {
		return time.Time{}, false
	}
	// At a quarter of the cap, a few more rounds can fail before an operation is dropped.
	isUrgent := r.history.backlog() > r.group.options.MaxRecords/4
	hasAll := !r.lacksTable() && !r.lacksDecision()
	if hasAll || isUrgent {
		return r.toAuditSince, true
	}
	return r.toAuditSince.Add(r.group.options.Interval / 2), true
}

// lacksTable reports whether the round to audit lacks the table of a member that has not stopped.
func (r *rounds) lacksTable() bool {
	for member, p := range r.peers {
		if p.round < r.toAudit && !r.hasStopped(member) {
			return true
		}
	}
	return false
}

// takeStamps returns the stamps of the tables that came since the last call.
func (r *rounds) takeStamps() []uot.Stamp {
	var stamps []uot.Stamp
	for i := range r.peers {
		if p := &r.peers[i]; !p.stamp.IsZero() && i != int(r.me.User) {
			stamps = append(stamps, p.stamp)
			p.stamp = uot.Stamp{}
		}
	}
	return stamps
}

func (r *rounds) statement() Statement {
	prices := r.group.options.SLA.Prices
	counts := r.totals
	counts.UnfinishedMembers = r.countUnfinished()
	return Statement{
		Rounds:       r.serial,
		Counts:       counts,
		Breaches:     latestBreaches(nil, r.breaches),
		Compensation: prices.Compensation * float64(r.totals.Breaches),
		Cost:         prices.Read * float64(r.totals.AuditingReads),
	}
}
