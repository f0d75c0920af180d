package linearize

import (
	"cmp"
	"slices"
)

// A sweep goes through the returns in the order of time, with the configurations
// that explain all operations that have returned.
type sweep[S set] struct {
	*schedule
	position[S]
	work *work

	// width is the most configurations that a step keeps.
	width int
	// greedy has a step use a timed-out update only if nothing else explains the
	// return, and keep only the cheapest choice of them.
	greedy bool
	// target is a step that the sweep has to get past to learn anything new.
	target int32

	returning       *call
	reached, before frontier[S] // with the returning operation in the order, and without
	saved           [][2]position[S]
}

// A position is the state of a sweep between two steps.
type position[S set] struct {
	step    int32
	configs []config[S]
	// complete says that no configuration has been left out on the way here.
	complete bool

	started int     // how many of the schedule's starts have passed
	pending []int32 // by slot: the operation
	kinds   [Append + 1]S
	// earlier has, by slot, the equal updates that return earlier.
	earlier []S

	begun   int32 // how many groups of timeouts have a member that has started
	expired int   // how many are no longer needed
	// live has the groups of writes and appends that have begun, less most that have
	// expired. It depends on the step alone, so saved positions can share its memory.
	live      []int32
	compactAt int // the length at which live drops those that have expired
}

func (p *position[S]) copyFrom(from *position[S]) {
	configs, pending, earlier := p.configs[:0], p.pending[:0], p.earlier[:0]
	*p = *from
	p.configs = append(configs, from.configs...)
	p.pending = append(pending, from.pending...)
	p.earlier = append(earlier, from.earlier...)
}

// advance takes one step, and reports whether any configuration explains the
// operation that returns. An operation enters the order as late as it can: when it
// returns, or when the one that returns needs it to.
func (s *sweep[S]) advance() bool {
	s.admitCalls()
	s.returning = &s.calls[s.returns[s.step]]
	slot := s.returning.slot

	if slices.ContainsFunc(s.configs, func(c config[S]) bool { return has(&c.left, slot) }) {
		s.placeReturning(!s.greedy)
		if s.greedy && len(s.groups) > 0 {
			s.complete = false
			if len(s.reached.configs) == 0 {
				s.placeReturning(true)
			}
		}
		s.keepBest()
	}

	drop(&s.kinds[s.returning.kind], slot)
	for other := range both(&s.kinds[s.returning.kind], &s.kinds[s.returning.kind]) {
		drop(&s.earlier[other], slot)
	}
	if len(s.configs) > 0 {
		s.step++
	}
	return len(s.configs) > 0
}

// admitCalls makes pending the operations that have started by this step.
func (s *sweep[S]) admitCalls() {
	var fresh, none S
	for ; s.started < len(s.starts) && s.calls[s.starts[s.started]].first == s.step; s.started++ {
		op := s.starts[s.started]
		c := &s.calls[op]
		s.pending[c.slot], s.earlier[c.slot] = op, none
		if c.kind.updates() && !c.reusable {
			s.noteEqualUpdates(c)
		}
		put(&s.kinds[c.kind], c.slot)
		put(&fresh, c.slot)
	}
	s.admitTimeouts()

	for i := range s.configs {
		c := &s.configs[i]
		for w := range len(fresh) {
			c.left[w] |= fresh[w]
			c.covered[w] &^= fresh[w]
		}
		if s.lastNeeded[c.value] < s.step {
			c.value = unneeded
		}
		s.observe(c, c.value, &fresh, false)
	}
	s.work.done += 4 + len(s.configs)
}

func (s *sweep[S]) noteEqualUpdates(c *call) {
	for slot := range both(&s.kinds[c.kind], &s.kinds[c.kind]) {
		switch other := &s.calls[s.pending[slot]]; {
		case other.needs != c.needs || other.gives != c.gives || other.reusable:
		case other.last < c.last:
			put(&s.earlier[c.slot], slot)
		default:
			put(&s.earlier[slot], c.slot)
		}
	}
}

// admitTimeouts notes the groups that begin at this step, and those that expire.
func (s *sweep[S]) admitTimeouts() {
	for ; int(s.begun) < len(s.groups) && s.groups[s.begun].members[0].first <= s.step; s.begun++ {
		if s.groups[s.begun].kind != Swap {
			s.live = append(s.live, s.begun)
		}
	}
	for ; s.expired < len(s.expiring) && s.groups[s.expiring[s.expired]].lastNeeded < s.step; s.expired++ {
		for i := range s.configs {
			s.configs[i].used = s.forget(s.configs[i].used, s.expiring[s.expired])
		}
		s.work.done += len(s.configs)
	}
	if len(s.live) > s.compactAt {
		s.live = slices.DeleteFunc(slices.Clone(s.live), func(g int32) bool { return s.groups[g].lastNeeded < s.step })
		s.compactAt = 2*len(s.live) + 4
	}
}

// placeReturning fills s.reached with each way to put the returning operation into
// the order, after any others that are pending.
func (s *sweep[S]) placeReturning(timeouts bool) {
	s.reached.reset(len(s.configs))
	s.before.reset(len(s.configs))
	for _, c := range s.configs {
		if has(&c.left, s.returning.slot) && !s.returning.reusable {
			s.hideReturning(c, timeouts)
		}
		s.offer(&c)
	}
	for i := 0; i < len(s.before.configs) && s.work.allowed(); i++ {
		c := s.before.configs[i]
		s.tryUpdates(&c)
		if timeouts && len(s.groups) > 0 {
			s.tryTimeouts(&c)
		}
	}
}

// offer adds c to the configurations that have placed the returning operation, or
// to those that have yet to.
func (s *sweep[S]) offer(c *config[S]) {
	r := s.returning
	if c.failsBy <= s.target {
		return
	}
	if !has(&c.left, r.slot) || r.reusable {
		done := *c
		if r.reusable && r.kind == Write && has(&c.covered, r.slot) {
			s.observe(&done, r.gives, &c.covered, true)
		}
		drop(&done.left, r.slot)
		done.sinceWrite = observed
		s.addWithinLimit(&s.reached, &done, true)
	}
	if has(&c.left, r.slot) {
		s.addWithinLimit(&s.before, c, false)
	}
}

// spare is how many times its width a step may hold before it keeps the best.
const spare = 16

func (s *sweep[S]) addWithinLimit(f *frontier[S], c *config[S], prune bool) {
	if len(f.configs) < spare*s.width {
		s.add(f, c, prune)
	} else {
		s.complete = false
	}
}

// keepBest makes the reached configurations the current ones. If they are too many,
// it keeps those that may last longest, have used the fewest timeouts, and have the
// least left to explain.
func (s *sweep[S]) keepBest() {
	s.configs = s.configs[:0]
	for i, c := range s.reached.configs {
		if !s.reached.dominated[i] {
			s.configs = append(s.configs, c)
		}
	}
	if len(s.configs) <= s.width {
		return
	}
	slices.SortStableFunc(s.configs, func(a, b config[S]) int {
		return cmp.Or(cmp.Compare(b.failsBy, a.failsBy), cmp.Compare(a.used.total(), b.used.total()), s.unexplained(&a)-s.unexplained(&b))
	})
	s.work.done += 4 * len(s.configs)
	s.configs, s.complete = s.configs[:s.width], false
}

// unexplained estimates how much c has left to explain. Once appends have built a value that
// nothing needs, only a write can make the next read possible.
func (s *sweep[S]) unexplained(c *config[S]) int {
	unexplained := overlap(&c.left, &s.kinds[Read]) + overlap(&c.left, &s.kinds[Refusal]) + 2*overlap(&c.left, &s.kinds[Swap])
	if s.appending && c.value == unneeded {
		unexplained += s.slots
	}
	return unexplained
}
