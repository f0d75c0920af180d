package linearize

import "slices"

// This file has the ways to extend an order by one update.

// observe puts into c's order the reads and refusals among some pending operations
// that a value satisfies. They change nothing, so to place them at once loses no
// order. It returns how many of each it placed.
func (s *sweep[S]) observe(c *config[S], value state, among *S, hidden bool) (reads, refusals int) {
	for slot := range both(&c.left, among) {
		op := s.pending[slot]
		switch test := &s.calls[op]; {
		case test.kind == Read && s.equals(value, test.needs):
			reads++
		case test.kind == Refusal && !s.equals(value, test.needs):
			refusals++
		default:
			continue
		}
		drop(&c.left, slot)
		c.record(link{op: op, hidden: hidden})
	}
	return reads, refusals
}

// hideReturning tries to put the returning operation just before the last write.
// Suppose that write(1), write(2) and read(1) are pending, and write(2) takes effect.
// The other two may have come just before it. The sweep does not branch on that
// until one of them returns, so k such pairs do not make 2^k configurations.
func (s *sweep[S]) hideReturning(c config[S], timeouts bool) {
	r := s.returning
	switch {
	case !has(&c.covered, r.slot):
	case r.kind == Write || r.kind == Append:
		s.hide(c, r.slot)
	case r.kind == Read:
		found := false
		for slot := range both(&c.left, &s.kinds[Write]) {
			if has(&c.covered, slot) && s.equals(s.calls[s.pending[slot]].gives, r.needs) && !s.hasCoveredEqual(&c, slot) {
				s.hide(c, slot)
				found = true
			}
		}
		if timeouts && len(s.groups) > 0 && (!found || s.appending) {
			s.hideTimedOutWrite(c)
		}
	}
}

func (s *sweep[S]) hasCoveredEqual(c *config[S], slot int32) bool {
	for equal := range both(&c.left, &s.earlier[slot]) {
		if has(&c.covered, equal) {
			return true
		}
	}
	return false
}

// hide puts a covered update, and the covered reads of it, just before the last write.
func (s *sweep[S]) hide(c config[S], slot int32) {
	op := s.pending[slot]
	update := &s.calls[op]
	if !update.reusable {
		drop(&c.left, slot)
	}
	c.record(link{op: op, hidden: true})
	if update.kind == Write {
		s.observe(&c, update.gives, &c.covered, true)
		s.overwrite(&c, update.gives)
	}
	s.offer(&c)
}

func (s *sweep[S]) hideTimedOutWrite(c config[S]) {
	for _, g := range s.writesOf[s.returning.needs] {
		if next := c; s.available(c.used, g, c.lastWrite) {
			next.used = s.use(c.used, g, 1)
			next.record(link{op: g, timedOut: true, hidden: true})
			s.observe(&next, s.groups[g].gives, &next.covered, true)
			s.overwrite(&next, s.groups[g].gives)
			s.offer(&next)
		}
	}
}

// tryUpdates extends c by each pending update that can take effect and be of use.
func (s *sweep[S]) tryUpdates(c *config[S]) {
	for kind := Swap; kind <= Append; kind++ {
		if kind == Write && c.sinceWrite != observed {
			continue // it would overwrite an update that can be hidden later
		}
		for slot := range both(&c.left, &s.kinds[kind]) {
			s.work.done++
			op := s.pending[slot]
			update := &s.calls[op]
			to, worthwhile := update.gives, update == s.returning
			switch kind {
			case Swap:
				worthwhile = s.equals(c.value, update.needs)
			case Write:
				worthwhile = worthwhile || s.leadsOn(c, to)
			default:
				to = s.appended[[2]int32{c.value, update.gives}]
				worthwhile = s.worthAppending(c, to, worthwhile)
			}
			if !worthwhile || s.hasBetterEqual(c, kind, slot) {
				continue
			}
			next := *c
			if !update.reusable {
				drop(&next.left, slot)
			}
			next.record(link{op: op})
			s.takeEffect(&next, kind, to)
		}
	}
}

// hasBetterEqual reports whether an equal update that returns earlier is left, to be
// used first. A covered append is no better than one that must still take effect.
func (s *sweep[S]) hasBetterEqual(c *config[S], kind Kind, slot int32) bool {
	for equal := range both(&c.left, &s.earlier[slot]) {
		if kind != Append || !has(&c.covered, equal) || has(&c.covered, slot) {
			return true
		}
	}
	return false
}

// leadsOn reports whether writing a value can bring the returning operation nearer.
func (s *sweep[S]) leadsOn(c *config[S], value state) bool {
	r := s.returning
	if s.appending || r.kind == Read && s.equals(value, r.needs) || len(s.exits) > 0 && len(s.exits[value]) > 0 {
		return true
	}
	for slot := range both(&c.left, &s.kinds[Swap]) {
		if s.equals(value, s.calls[s.pending[slot]].needs) {
			return true
		}
	}
	return overlap(&c.left, &s.kinds[Refusal]) > 0
}

// worthAppending reports whether to try an append that leads to a state. One that
// makes a value that nothing needs can wait for its return, and gains nothing from
// updates that nothing has observed. With refusals, that value may be what is wanted.
func (s *sweep[S]) worthAppending(c *config[S], to state, returning bool) bool {
	switch {
	case s.lastNeeded[to] >= s.step:
		return true
	case returning:
		return s.refusals || c.sinceWrite != notObserved
	}
	return s.refusals && c.value != unneeded
}

// tryTimeouts extends c by each update that timed out and can be of use.
func (s *sweep[S]) tryTimeouts(c *config[S]) {
	try := func(g int32, to state) {
		s.work.done += 2
		if s.available(c.used, g, s.step) {
			s.work.done += 10
			next := *c
			next.used = s.use(c.used, g, 1)
			next.record(link{op: g, timedOut: true})
			s.takeEffect(&next, s.groups[g].kind, to)
		}
	}
	for _, e := range s.exits[c.value] {
		if s.lastNeeded[e.to] >= s.step || s.refusals && s.groups[e.group].kind == Swap {
			try(e.group, e.to)
		}
	}
	toUnneeded := s.refusals && s.appending && c.value != unneeded
	for _, g := range s.candidateGroups(c) {
		s.work.done++
		switch group := &s.groups[g]; {
		case group.lastNeeded < s.step:
		case group.kind == Write && c.sinceWrite == observed && s.leadsOn(c, group.gives):
			try(g, group.gives)
		case group.kind == Append && toUnneeded && s.lastNeeded[s.appended[[2]int32{c.value, group.gives}]] < s.step:
			try(g, unneeded)
		}
	}
	if c.sinceWrite == observed && s.refusals && s.leadsOn(c, unneeded) {
		try(unneededWrites, unneeded)
	}
	if toUnneeded {
		try(unneededAppends, unneeded)
	}
}

// candidateGroups returns the groups of writes and appends that may be of use to c. If
// a write can only help by giving a value that a pending operation needs, they are few.
func (s *sweep[S]) candidateGroups(c *config[S]) []int32 {
	if s.appending || s.anySwap || overlap(&c.left, &s.kinds[Refusal]) > 0 {
		return s.live
	}
	groups := slices.Clip(s.writesOf[s.returning.needs])
	for slot := range both(&c.left, &s.kinds[Swap]) {
		groups = append(groups, s.writesOf[s.calls[s.pending[slot]].needs]...)
	}
	return groups
}

// takeEffect has an update change c's value, and offers the result.
func (s *sweep[S]) takeEffect(c *config[S], kind Kind, to state) {
	s.overwrite(c, c.value)
	c.value = to
	if s.lastNeeded[to] < s.step {
		c.value = unneeded
	}
	if kind == Write {
		c.covered = c.left
		if len(s.groups) > 0 {
			c.lastWrite = s.lastWriteStart[s.step]
		}
	}
	switch reads, refusals := s.observe(c, c.value, &c.left, false); {
	case kind == Swap || refusals > 0 || kind == Append && reads > 0:
		c.sinceWrite = observed
	case reads > 0:
		c.sinceWrite = onlyReads
	default:
		c.sinceWrite = notObserved
	}
	s.work.done += 4 * len(c.left)
	s.offer(c)
}

// overwrite notes that a value is gone. If nothing can give it again, c cannot get
// past the return of an operation that still needs it.
func (s *sweep[S]) overwrite(c *config[S], value state) {
	last := s.lastStarted[value]
	if last == nil {
		return
	}
	if last.first > s.step {
		c.failsBy = min(c.failsBy, last.last)
	}
	for slot := range both(&c.left, &c.left) {
		if other := &s.calls[s.pending[slot]]; other.needs == value && other.needsValue() {
			c.failsBy = min(c.failsBy, other.last)
		}
	}
}
