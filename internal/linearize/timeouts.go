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
	// expiring has the others in the order in which they stop being needed.
	expiring []int32
	anySwap  bool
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
	slices.SortFunc(s.expiring, func(a, b int32) int { return cmp.Compare(s.groups[a].lastNeeded, s.groups[b].lastNeeded) })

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
		s.expiring = append(s.expiring, i)
		switch g := &s.groups[i]; g.kind {
		case Write:
			g.lastNeeded = s.lastNeeded[g.gives]
			for _, needed := range s.is[g.gives] {
				if needed != 0 && !slices.Contains(s.writesOf[needed], i) {
					s.writesOf[needed] = append(s.writesOf[needed], i)
				}
			}
		case Swap:
			s.anySwap = true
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

// A usage counts how many members of each group a configuration has used. It is a tree
// that is never changed, so configurations share all but the paths on which they differ.
// The groups 0 to 7 are counted at the root, and a group g after those is the group
// g/8-1 of child g%8. Nil counts none.
type usage struct {
	counts   [fanout]int32
	children [fanout]*usage
	cost     int32 // of all that is counted here and below
}

const fanout = 8

func (u *usage) total() int32 {
	if u == nil {
		return 0
	}
	return u.cost
}

func (u *usage) of(group int32) int32 {
	for ; u != nil && group >= fanout; group = group/fanout - 1 {
		u = u.children[group%fanout]
	}
	if u == nil {
		return 0
	}
	return u.counts[group]
}

// plus returns u with n more of a group, which cost that much each.
func (u *usage) plus(group, n, cost int32) *usage {
	next := new(usage)
	if u != nil {
		*next = *u
	}
	next.cost += n * cost
	if group < fanout {
		next.counts[group] += n
	} else {
		next.children[group%fanout] = next.children[group%fanout].plus(group/fanout-1, n, cost)
	}
	if next.cost == 0 {
		return nil
	}
	return next
}

// within reports whether u has used no more of any group than other has.
func (u *usage) within(other *usage) bool {
	if u == other || u == nil {
		return true
	}
	if u.cost > other.total() {
		return false
	}
	for i := range fanout {
		if u.counts[i] > other.counts[i] || !u.children[i].within(other.children[i]) {
			return false
		}
	}
	return true
}

// available reports whether u leaves a member of a group that had started by a step.
func (s *schedule) available(u *usage, group, step int32) bool {
	members, used := s.groups[group].members, u.of(group)
	return int(used) < len(members) && members[used].first <= step
}

// use returns u with n more members of a group. A write costs more than a swap, since it
// can do all that the swap can, and less than two swaps.
func (s *schedule) use(u *usage, group, n int32) *usage {
	switch g := &s.groups[group]; {
	case g.reusable:
		return u
	case g.kind == Write:
		return u.plus(group, n, 3)
	}
	return u.plus(group, n, 2)
}

// forget returns u without a group that is no longer needed, so that configurations
// that differ only in that group become equal.
func (s *schedule) forget(u *usage, group int32) *usage {
	n := u.of(group)
	if n == 0 {
		return u
	}
	u = s.use(u, group, -n)
	if next := s.successor(&s.groups[group]); next >= 0 {
		u = s.use(u, next, n)
	}
	return u
}
