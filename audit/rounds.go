package audit

import (
	"cmp"
	"slices"
	"time"

	"github.com/consistency/consistency/uot"
)

// A rounds is one member's view of the group's rounds. It takes in messages and
// says what to publish, but does no I/O and reads no clock.
//
// A member begins a round when its timer fires, by publishing its table for the
// next number. The others follow as they see that table. The round's auditor
// publishes a decision once all have, or its time is up.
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
	if r.live && round > max(r.closed, r.toAudit, r.reported) && r.group.auditor(round) == int(r.me.User) {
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
	case r.back < r.reported:
		published = published.Add(interval).Add(interval).Add(interval) // it is lost, or far behind
	case r.backAt.After(published):
		published = r.backAt
	}
	return published.Add(interval)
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
		p.round, p.counters = max(p.round, t.round), t.counters
		if !t.stamp.IsZero() {
			p.stamp = t.stamp
		}
	}
	if t.incarnation == r.me {
		r.echoed = max(r.echoed, t.End())
		if t.round > r.back {
			r.back, r.backAt = t.round, now
		}
	}
	if t.incarnation == r.me && !r.live {
		r.live, r.reported, r.back = true, r.closed, r.closed
		r.enter(r.round, now)
	}
	r.enter(t.round, now)
}

// takeDecision takes in a decision, and returns its result if it counts: if it is
// the first to build on the one before.
func (r *rounds) takeDecision(decided *decision) (Result, bool) {
	if decided.serial <= r.serial {
		return Result{}, false
	}
	r.serial, r.closed = decided.serial, max(r.closed, decided.round)
	r.round = max(r.round, r.closed)
	// If an earlier round's decision came before this member's, it audits again.
	if r.toAudit = max(r.toAudit, r.audited); r.toAudit <= r.closed {
		r.toAudit = 0
	}
	// Either this member or the auditor may have missed earlier decisions.
	if r.totals = r.totals.plus(decided.counts); decided.totals.Operations > r.totals.Operations {
		r.totals = decided.totals
	}
	if r.live {
		r.barrier = decided.stamp
	}
	r.history.settle(decided.cut)

	result := r.group.result(decided)
	for _, breach := range result.Breaches[max(0, len(result.Breaches)-maxBreaches):] {
		breach.Models = slices.Clone(breach.Models)
		r.breaches = append(r.breaches, breach)
	}
	r.breaches = slices.Delete(r.breaches, 0, max(0, len(r.breaches)-maxBreaches))
	return result, true
}

// auditDue reports whether this member is to audit, and from when: at once if
// all tables are in or the backlog is large, and otherwise after half a round.
func (r *rounds) auditDue() (time.Time, bool) {
	if r.toAudit == 0 {
		return time.Time{}, false
	}
	for member, p := range r.peers {
		if p.round < r.toAudit && !r.hasStopped(member) && r.history.backlog() <= r.group.options.MaxRecords/4 {
			return r.toAuditSince.Add(r.group.options.Interval / 2), true
		}
	}
	return r.toAuditSince, true
}

// audit judges every operation that is ready, and returns the decision. The
// operations stay until that comes back from the bus, since another auditor's
// may come first.
func (r *rounds) audit(now time.Time) *decision {
	decided := &decision{serial: r.serial + 1, round: r.toAudit}
	r.toAudit, r.audited = 0, r.toAudit
	for _, p := range r.peers {
		decided.presence = append(decided.presence, presence{p.round < decided.round, p.counters})
	}
	for b := range r.history.states {
		ready := r.history.ready(b, now)
		for i := range ready {
			r.decide(&ready[i].op, decided)
		}
		judged := max(b.judged, b.arrived)
		if len(ready) < len(b.pending) {
			judged = b.pending[len(ready)].Own.N - 1
		} else if b != r.history.members[b.User].latest {
			judged = max(judged, b.refused) // nobody is left to send those again
		}
		decided.counts.Lost += judged - b.judged - uint64(len(ready))
		decided.waiting += uint64(len(b.pending) - len(ready))
		if resend := b.refused > max(judged, b.arrived); judged > 0 || resend {
			decided.cut = append(decided.cut, progress{b.incarnation, judged, resend})
		}
	}
	slices.SortStableFunc(decided.findings, func(a, b finding) int { return cmp.Compare(a.Own.Clock, b.Own.Clock) })
	decided.totals = r.totals.plus(decided.counts)
	return decided
}

// decide adds one operation to a decision.
func (r *rounds) decide(o *op, decided *decision) {
	var j judgement
	if o.IsRead() {
		j = r.history.judge(o)
	}
	breached := r.group.options.SLA.breached(o, &j)
	decided.counts.count(o, &j, breached)
	if (j.violated != 0 || breached.any()) && len(decided.findings) < maxFindings {
		decided.findings = append(decided.findings, finding{*o, j})
	}
}

// takeStamps returns the stamps of the tables that came since the last call.
func (r *rounds) takeStamps() []uot.Stamp {
	var stamps []uot.Stamp
	for i := range r.peers {
		if p := &r.peers[i]; !p.stamp.IsZero() && i != int(r.me.User) {
			stamps, p.stamp = append(stamps, p.stamp), uot.Stamp{}
		}
	}
	return stamps
}

func (r *rounds) statement() Statement {
	prices := r.group.options.SLA.Prices
	s := Statement{
		Rounds: r.serial, Counts: r.totals, Breaches: slices.Clone(r.breaches),
		Compensation: prices.Compensation * float64(r.totals.Breaches), Cost: prices.Read * float64(r.totals.AuditingReads),
	}
	for i := range s.Breaches {
		s.Breaches[i].Models = slices.Clone(s.Breaches[i].Models)
	}
	return s
}
