package linearize

import (
	"cmp"
	"slices"
)

// timeouts are the updates that timed out. They stay pending for ever, so they get
// no slots. Equal ones form a group, and a configuration counts how many of each
// group it has used. It uses them in the order of their starts.
type timeouts struct {
	// groups begins with unneededWrites and unneededAppends. The others are in the
	// order of their first steps.
	groups []group
	// exits has, by state, the swaps and appends that lead on from it.
	exits [][]exit
	// writesOf has, by needed value, the groups that write it.
	writesOf [][]int32
	// lastWriteStart has, by step, the last step so far at which a write started.
	lastWriteStart []int32
}

// Once nothing needs its value any more, a write or an append can only make a
// refusal true. It then moves to one of these two groups.
const (
	unneededWrites = iota
	unneededAppends
	firstOwnGroup
)

type group struct {
	kind         Kind
	reusable     bool
	needs, gives int32
	lastNeeded   int32
	members      []member // by their first steps
}

type member struct{ op, first int32 }

type exit struct {
	group int32
	to    state
}

// successor returns the group that g's members move to, or -1.
func (s *schedule) successor(g *group) int32 {
	switch {
	case !s.refusals || g.kind == Swap:
		return -1
	case g.kind == Write:
		return unneededWrites
	}
	return unneededAppends
}

func (s *schedule) groupTimeouts(timedOut []int32) {
	if len(timedOut) == 0 {
		return
	}
	slices.SortStableFunc(timedOut, func(a, b int32) int { return cmp.Compare(s.calls[a].first, s.calls[b].first) })
	s.groups = []group{unneededWrites: {kind: Write}, unneededAppends: {kind: Append}}
	s.lastWriteStart = make([]int32, len(s.returns)+1)
	numbers := make(map[call]int32)
	for _, op := range timedOut {
		c := s.calls[op]
		g := firstOwnGroup - 1 + number(numbers, call{kind: c.kind, reusable: c.reusable, needs: c.needs, gives: c.gives})
		if int(g) == len(s.groups) {
			s.groups = append(s.groups, group{kind: c.kind, reusable: c.reusable, needs: c.needs, gives: c.gives, lastNeeded: -1})
		}
		s.groups[g].members = append(s.groups[g].members, member{op, c.first})
		if c.kind == Write {
			s.lastWriteStart[c.first] = c.first
		}
	}
	for step := range s.returns {
		s.lastWriteStart[step+1] = max(s.lastWriteStart[step+1], s.lastWriteStart[step])
	}
	s.linkGroups()

	for _, g := range s.groups[firstOwnGroup:] {
		if next := s.successor(&g); next >= 0 {
			to := &s.groups[next]
			to.reusable = to.reusable || g.reusable
			for _, m := range g.members {
				to.members = append(to.members, member{m.op, max(m.first, g.lastNeeded+1)})
			}
		}
	}
	for _, g := range s.groups[:firstOwnGroup] {
		slices.SortStableFunc(g.members, func(a, b member) int { return cmp.Compare(a.first, b.first) })
	}
}

// linkGroups finds where each group applies, and for how long it is needed.
func (s *schedule) linkGroups() {
	statesOf := s.statesOf()
	s.exits, s.writesOf = make([][]exit, len(s.is)), make([][]int32, len(statesOf))
	appendsOf := make(map[int32][]int32) // by element
	for i := int32(firstOwnGroup); int(i) < len(s.groups); i++ {
		switch g := &s.groups[i]; g.kind {
		case Write:
			g.lastNeeded = s.lastNeeded[g.gives]
			for _, needed := range s.is[g.gives] {
				if needed != 0 && !slices.Contains(s.writesOf[needed], i) {
					s.writesOf[needed] = append(s.writesOf[needed], i)
				}
			}
		case Swap:
			for _, from := range statesOf[g.needs] {
				s.exits[from] = append(s.exits[from], exit{i, g.gives})
				g.lastNeeded = max(g.lastNeeded, s.lastNeeded[from])
			}
		default:
			appendsOf[g.gives] = append(appendsOf[g.gives], i)
		}
	}
	for _, t := range s.appends {
		for _, i := range appendsOf[t.element] {
			s.exits[t.from] = append(s.exits[t.from], exit{i, t.to})
			s.groups[i].lastNeeded = max(s.groups[i].lastNeeded, s.lastNeeded[t.to])
		}
	}
}

// A usage lists the group of each timed-out update that a configuration has used,
// with how many. It is never changed, so configurations share it. Nil is none.
type usage struct {
	counts []count // sorted by group
	cost   int     // how much is gone: a write can do more than a swap, and costs more
}

type count struct{ group, n int32 }

func (u *usage) list() []count {
	if u == nil {
		return nil
	}
	return u.counts
}

func (u *usage) total() int {
	if u == nil {
		return 0
	}
	return u.cost
}

func findCount(counts []count, group int32) (int, bool) {
	return slices.BinarySearchFunc(counts, group, func(c count, group int32) int { return int(c.group - group) })
}

func (u *usage) of(group int32) int {
	if i, found := findCount(u.list(), group); found {
		return int(u.counts[i].n)
	}
	return 0
}

// within reports whether u has used no more of any group than other has.
func (u *usage) within(other *usage) bool {
	if u == other {
		return true
	}
	if u.total() > other.total() {
		return false
	}
	theirs := other.list()
	for _, c := range u.list() {
		for len(theirs) > 0 && theirs[0].group < c.group {
			theirs = theirs[1:]
		}
		if len(theirs) == 0 || theirs[0].group != c.group || theirs[0].n < c.n {
			return false
		}
	}
	return true
}

// available reports whether u leaves a member of a group that had started by a step.
func (s *schedule) available(u *usage, group, step int32) bool {
	members, used := s.groups[group].members, u.of(group)
	return used < len(members) && members[used].first <= step
}

// use returns u with one more member of a group.
func (s *schedule) use(u *usage, group int32) *usage {
	if s.groups[group].reusable {
		return u
	}
	next := &usage{counts: append(make([]count, 0, len(u.list())+1), u.list()...), cost: u.total()}
	s.add(next, count{group, 1})
	return next
}

func (s *schedule) add(u *usage, c count) {
	i, found := findCount(u.counts, c.group)
	if !found {
		u.counts = slices.Insert(u.counts, i, count{group: c.group})
	}
	u.counts[i].n += c.n
	u.cost += 2 * int(c.n)
	if s.groups[c.group].kind == Write {
		u.cost += int(c.n)
	}
}

// forget returns u without the groups that are not needed from a step on, so that
// it stays short, and configurations that differ only in those become equal.
func (s *schedule) forget(u *usage, step int32) *usage {
	over := func(c count) bool { return c.group >= firstOwnGroup && s.groups[c.group].lastNeeded < step }
	if !slices.ContainsFunc(u.list(), over) {
		return u
	}
	next := new(usage)
	for _, c := range u.counts {
		if over(c) {
			c.group = s.successor(&s.groups[c.group])
		}
		if c.group >= 0 && !s.groups[c.group].reusable {
			s.add(next, c)
		}
	}
	return next
}
