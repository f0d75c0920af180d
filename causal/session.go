package causal

import (
	"context"
	"slices"
	"sort"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

var sessionGuarantees = [...]model.Model{
	model.ReadYourWrites, model.MonotonicReads, model.MonotonicWrites, model.WritesFollowReads,
}

func isSessionGuarantee(m model.Model) bool { return slices.Contains(sessionGuarantees[:], m) }

// A route is how a reader knew of a write that overwrites its source.
type route struct {
	found bool
	// first is that write, or a read of it.
	first node
	// via, for the two guarantees that involve another user, is the reader's read
	// of a write that the user made after first.
	via node
}

// sessionRoutes has a route for each of the sessionGuarantees.
type sessionRoutes [len(sessionGuarantees)]route

func (s *sessionRoutes) of(m model.Model) route {
	if s == nil {
		return route{}
	}
	return s[slices.Index(sessionGuarantees[:], m)]
}

// findSessionRoutes finds which session guarantees each stale read violates. It
// replays each reader, and keeps track of how far into each other user's
// operations the reader has seen.
func (r *Report) findSessionRoutes(ctx context.Context) error {
	if len(r.stale) == 0 {
		return nil
	}
	o := r.order
	s, err := newSessions(ctx, o)
	if err != nil {
		return err
	}
	users := o.Rows.Users.Len()
	staleByUser := graph.GroupBy(len(r.stale), users, func(i int32) int32 { return o.Ops[r.stale[i].read].User })
	routes := make([]sessionRoutes, len(r.stale))
	seen := sightings{of: make([]int32, users)}

	for reader := range int32(users) {
		seen.clear()
		ops := s.byUser.Of(reader)
		for _, i := range staleByUser.Of(reader) {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			read := r.stale[i].read
			for ; ops[0] != read; ops = ops[1:] {
				if op := &o.Ops[ops[0]]; op.Kind == uot.Read && op.Source >= 0 {
					seen.add(o.Ops[op.Source].User, o.Ops[op.Source].Prev, ops[0])
				}
			}
			routes[i] = s.routes(read, seen.all)
			r.stale[i].routes = &routes[i]
		}
	}
	return nil
}

// routes returns the routes to a stale read, given what its user has seen.
func (s *sessions) routes(read node, seen []sighting) sessionRoutes {
	op := &s.Ops[read]
	var afterWrite, afterRead route
	for _, other := range seen {
		if !s.Before(op.Source, other.upTo) {
			continue
		}
		if !afterWrite.found {
			afterWrite, afterWrite.via = s.wroteNewer(op, other.upTo), other.via
		}
		if !afterRead.found {
			afterRead, afterRead.via = s.readNewer(op, other.upTo), other.via
		}
		if afterWrite.found && afterRead.found {
			break
		}
	}
	return sessionRoutes{s.wroteNewer(op, op.Prev), s.readNewer(op, op.Prev), afterWrite, afterRead}
}

// A sighting says that the read via returned a write that a user made after its
// operations up to upTo.
type sighting struct {
	user      int32
	upTo, via node
}

// sightings has a reader's furthest sighting of each user.
type sightings struct {
	all []sighting
	of  []int32 // by user: 1 + its place in all, or 0
}

func (s *sightings) add(user int32, upTo, via node) {
	if s.of[user] == 0 {
		s.all = append(s.all, sighting{user, upTo, via})
		s.of[user] = int32(len(s.all))
	} else if known := &s.all[s.of[user]-1]; upTo > known.upTo {
		known.upTo, known.via = upTo, via
	}
}

func (s *sightings) clear() {
	for _, known := range s.all {
		s.of[known.user] = 0
	}
	s.all = s.all[:0]
}

// sessions finds one user's operations on one key. A slot is a place in the list
// of all nodes, user by user, so a key's slots in rising order are grouped by
// user as well.
type sessions struct {
	*analysis.Order
	byUser        graph.Groups
	nodeAt        []node  // by slot
	slotOf        []int32 // by node
	writes, reads graph.Groups
	// newest is, by the slot of a read, the highest source of that read and of its
	// user's earlier ones of the key.
	newest []node
	// cleared remembers, for a source and a user, up to which slot no read
	// returned an overwriter, so that a long search is not made twice.
	cleared map[[2]int32]int32
}

func newSessions(ctx context.Context, o *analysis.Order) (*sessions, error) {
	n, keys := len(o.Ops), o.Rows.Keys.Len()
	s := &sessions{Order: o, slotOf: make([]int32, n), newest: make([]node, n), cleared: make(map[[2]int32]int32)}
	s.byUser = graph.GroupBy(n, o.Rows.Users.Len(), func(i node) int32 { return o.Ops[i].User })
	s.nodeAt = s.byUser.Flat()

	writeKey, readKey := make([]int32, n), make([]int32, n) // by slot
	type newestRead struct{ user, source int32 }
	newestOf := slices.Repeat([]newestRead{{user: -1}}, keys)
	for slot, at := range s.nodeAt {
		if slot%4096 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		s.slotOf[at], writeKey[slot], readKey[slot] = int32(slot), -1, -1
		switch op := &o.Ops[at]; {
		case op.Kind == uot.Write && !op.TimedOut:
			writeKey[slot] = op.Key
		case op.Kind == uot.Read && op.Source >= 0:
			if last := &newestOf[op.Key]; last.user != op.User || last.source < op.Source {
				*last = newestRead{op.User, op.Source}
			}
			readKey[slot], s.newest[slot] = op.Key, newestOf[op.Key].source
		}
	}
	s.writes = graph.GroupBy(n, keys, func(slot int32) int32 { return writeKey[slot] })
	s.reads = graph.GroupBy(n, keys, func(slot int32) int32 { return readKey[slot] })
	return s, nil
}

// upTo returns those of a key's slots that are last's user's, up to last.
func (s *sessions) upTo(slots []int32, last node) []int32 {
	if last == analysis.None {
		return nil
	}
	return analysis.Span(slots, s.byUser.Start(s.Ops[last].User), s.slotOf[last]+1)
}

// wroteNewer looks for a write that overwrites the source of read among one
// user's operations up to last.
func (s *sessions) wroteNewer(read *analysis.Op, last node) route {
	slots := s.upTo(s.writes.Of(read.Key), last)
	if len(slots) == 0 {
		return route{}
	}
	write := s.nodeAt[slots[len(slots)-1]]
	return route{found: s.Before(read.Source, write), first: write}
}

// readNewer looks for a read of a write that overwrites the source of read
// among one user's operations up to last.
func (s *sessions) readNewer(read *analysis.Op, last node) route {
	slots := s.upTo(s.reads.Of(read.Key), last)
	if len(slots) == 0 || s.newest[slots[len(slots)-1]] <= read.Source {
		return route{}
	}
	slots = slots[sort.Search(len(slots), func(i int) bool {
		return s.newest[slots[i]] > read.Source && s.Before(read.Source, s.nodeAt[slots[i]])
	}):]

	const long = 32
	pair := [2]int32{read.Source, s.Ops[last].User}
	if len(slots) > long && read.Source != analysis.Initial {
		skip, _ := slices.BinarySearch(slots, s.cleared[pair])
		slots = slots[skip:]
	}
	i := slices.IndexFunc(slots, func(slot int32) bool { return s.Before(read.Source, s.Ops[s.nodeAt[slot]].Source) })
	if i < 0 {
		if len(slots) > long {
			s.cleared[pair] = slots[len(slots)-1]
		}
		return route{}
	}
	if i > long {
		s.cleared[pair] = slots[i]
	}
	return route{found: true, first: s.nodeAt[slots[i]]}
}
