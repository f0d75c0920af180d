package causal

import (
	"context"
	"slices"
	"sort"
	"sync"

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
func (r *Report) findSessionRoutes(ctx context.Context, stale []staleRead) error {
	if len(stale) == 0 {
		return nil
	}
	o := r.order
	s, err := newSessions(ctx, o, r.ordered)
	if err != nil {
		return err
	}
	users := o.Rows.Users.Len()
	staleByUser := graph.GroupBy(len(stale), users, func(i int32) int32 { return o.Ops[stale[i].read].User })
	routes := make([]sessionRoutes, len(stale))

	// Readers do not affect each other, so each core takes every other one.
	const parts = 2
	return analysis.InParallel(parts, len(stale) >= analysis.Large, func(part int) error {
		own := *s
		own.cleared = make(map[[2]int32]int32)
		seen := observations{latest: make([]int32, users), searched: make(map[[2]int32]searchedRoutes)}
		for reader := int32(part); int(reader) < users; reader += parts {
			seen.clear()
			ops := s.byUser.Of(reader)
			for _, i := range staleByUser.Of(reader) {
				if ctx.Err() != nil {
					return ctx.Err()
				}
				read := stale[i].read
				for ; ops[0] != read; ops = ops[1:] {
					if op := &o.Ops[ops[0]]; op.Kind == uot.Read && op.Source >= 0 {
						seen.add(observation{user: o.Ops[op.Source].User, upTo: o.Ops[op.Source].Prev, via: ops[0]})
					}
				}
				routes[i] = own.routes(read, stale[i].source, &seen)
				stale[i].routes = &routes[i]
			}
		}
		return nil
	})
}

// longSearch is the number of steps from which the result of a search is kept, so that
// a value that is returned again and again costs that search only once.
const longSearch = 32

// routes returns the routes to a stale read, given what its user has seen.
func (s *sessions) routes(read, source node, seen *observations) sessionRoutes {
	op := &analysis.Op{Key: s.Ops[read].Key, Prev: s.Ops[read].Prev, Source: source}
	value := [2]int32{op.Source, op.Key}
	oldest := node(0)
	if s.ordered == nil {
		oldest = source // every overwriter is numbered after the source
	}
	found := seen.searched[value]
	log, steps := seen.since(max(found.upTo, oldest)), 0

	// A route through another user needs an observation of that user, and a write or a read
	// of the key that the user followed with a write. The search goes through the fewer.
	throughOthers := func(kind uot.Kind, newer func(*analysis.Op, node) route) route {
		n, at := len(log), func(i int) observation { return log[i] }
		if n > longSearch {
			firsts := analysis.Span(s.beforeAWrite[kind]().Of(op.Key), oldest, read)
			if len(firsts) < n {
				n, at = len(firsts), func(i int) observation { return seen.of(s.Ops[firsts[i]].User) }
			}
		}
		for i := n - 1; i >= 0; i-- {
			steps++
			other := at(i)
			if other.upTo == analysis.None || s.ordered == nil && !s.Before(source, other.upTo) {
				continue
			}
			if r := newer(op, other.upTo); r.found {
				return route{found: true, first: r.first, via: other.via}
			}
		}
		return route{}
	}
	if !found.afterWrite.found {
		found.afterWrite = throughOthers(uot.Write, s.wroteNewer)
	}
	if !found.afterRead.found {
		found.afterRead = throughOthers(uot.Read, s.readNewer)
	}
	if steps > longSearch {
		found.upTo = read
		seen.searched[value] = found
	}
	return sessionRoutes{s.wroteNewer(op, op.Prev), s.readNewer(op, op.Prev), found.afterWrite, found.afterRead}
}

// sessions finds one user's operations on one key. A slot is a place in the list
// of all nodes, user by user, so a key's slots in rising order are grouped by
// user as well.
type sessions struct {
	*analysis.Order
	ordered       *orderedWrites // or nil
	byUser        graph.Groups
	nodeAt        []node  // by slot
	slotOf        []int32 // by node
	writes, reads graph.Groups
	// beforeAWrite has, by kind and key, the reads and writes that their users followed
	// with a write. It is built only for a reader who has seen many users.
	beforeAWrite [uot.Write + 1]func() graph.Groups
	// newest is, by the slot of a read, the highest source of that read and of its
	// user's earlier ones of the key.
	newest []node
	// startedLast is, with ordered writes, the one of those reads whose source started last.
	startedLast []node
	// cleared remembers, for a source and a user, up to which slot no read
	// returned an overwriter, so that a long search is not made twice.
	cleared map[[2]int32]int32
}

func newSessions(ctx context.Context, o *analysis.Order, ordered *orderedWrites) (*sessions, error) {
	n, keys := len(o.Ops), o.Rows.Keys.Len()
	s := &sessions{Order: o, ordered: ordered, slotOf: make([]int32, n), newest: make([]node, n)}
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
	for _, kind := range []uot.Kind{uot.Read, uot.Write} {
		s.beforeAWrite[kind] = sync.OnceValue(func() graph.Groups { return s.findBeforeAWrite(kind) })
	}
	if ordered != nil {
		s.findStartedLast()
	}
	return s, nil
}

func (s *sessions) findBeforeAWrite(kind uot.Kind) graph.Groups {
	last := slices.Repeat([]node{analysis.None}, s.Rows.Users.Len())
	for _, op := range s.Ops {
		if op.Kind == uot.Write {
			last[op.User] = max(last[op.User], op.Prev)
		}
	}
	return graph.GroupBy(len(s.Ops), s.Rows.Keys.Len(), func(n node) int32 {
		if op := &s.Ops[n]; op.Kind == kind && n <= last[op.User] {
			return op.Key
		}
		return -1
	})
}

func (s *sessions) findStartedLast() {
	s.startedLast = make([]node, len(s.Ops))
	start := func(read node) int64 { return s.Row(s.Ops[read].Source).Start }
	last := analysis.None
	for _, slot := range s.reads.Flat() {
		read := s.nodeAt[slot]
		if last == analysis.None || s.Ops[last].User != s.Ops[read].User || s.Ops[last].Key != s.Ops[read].Key || start(read) > start(last) {
			last = read
		}
		s.startedLast[slot] = last
	}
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
	return route{found: s.Before(read.Source, write) || s.ordered != nil && s.ordered.overwrites(write, read.Source), first: write}
}

// readNewer looks for a read of a write that overwrites the source of read
// among one user's operations up to last.
func (s *sessions) readNewer(read *analysis.Op, last node) route {
	slots := s.upTo(s.reads.Of(read.Key), last)
	if len(slots) > 0 && s.ordered != nil {
		other := s.startedLast[slots[len(slots)-1]]
		if s.ordered.overwrites(s.Ops[other].Source, read.Source) {
			return route{found: true, first: other}
		}
	}
	if len(slots) == 0 || s.newest[slots[len(slots)-1]] <= read.Source {
		return route{}
	}
	// Mostly the read of the newest value settles it. That is the first to have the highest source.
	newest := s.newest[slots[len(slots)-1]]
	if len(slots) > longSearch && s.Before(read.Source, newest) {
		first := sort.Search(len(slots), func(i int) bool { return s.newest[slots[i]] == newest })
		return route{found: true, first: s.nodeAt[slots[first]]}
	}
	slots = slots[sort.Search(len(slots), func(i int) bool {
		return s.newest[slots[i]] > read.Source && s.Before(read.Source, s.nodeAt[slots[i]])
	}):]

	pair := [2]int32{read.Source, s.Ops[last].User}
	if len(slots) > longSearch && read.Source != analysis.Initial {
		skip, _ := slices.BinarySearch(slots, s.cleared[pair])
		slots = slots[skip:]
	}
	i := slices.IndexFunc(slots, func(slot int32) bool { return s.Before(read.Source, s.Ops[s.nodeAt[slot]].Source) })
	if i < 0 {
		if len(slots) > longSearch {
			s.cleared[pair] = slots[len(slots)-1]
		}
		return route{}
	}
	if i > longSearch {
		s.cleared[pair] = slots[i]
	}
	return route{found: true, first: s.nodeAt[slots[i]]}
}
