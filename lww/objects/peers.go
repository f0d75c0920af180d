package objects

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/consistency/consistency/vclock"
)

// maxPendingAnswers bounds what is remembered of a peer while this site is behind it.
// It is a minute of answers. Beyond it, the newest answer replaces the one before it,
// which only makes [Lag.CaughtUpAt] move in a larger step.
const maxPendingAnswers = 60

// peers is what a site knows about the writes that other sites have. It is kept in
// memory only.
type peers struct {
	mu     sync.Mutex
	byName map[string]*peer // the peers that Replicate asks
	named  bool             // ReplicateOptions.Peers has listed them, perhaps as none
	// watches counts the calls of Replicate that ask the peers now.
	watches int
	// known covers every write that this site has heard of, in an update or an answer.
	known  vclock.Clock
	reused map[string]bool // the version IDs that name two writes
}

type peer struct {
	last     answer   // zero until the peer has answered
	pending  []answer // those that this site has not caught up with, the oldest first
	caughtUp time.Time
	overdue  bool // the bus has not brought what an earlier answer had
}

// An answer is a peer's reply to the question of what it has.
type answer struct {
	asked time.Time
	known vclock.Clock // what this site had heard of when it asked
	has   vclock.Clock
}

// startWatch notes that a call of Replicate starts to ask the named sites. It forgets the
// other peers of calls that have ended, since nobody will ask those again.
func (ps *peers) startWatch(names []string) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.watches == 0 {
		maps.DeleteFunc(ps.byName, func(name string, _ *peer) bool { return !slices.Contains(names, name) })
		ps.named = false
	}
	ps.watches++
}

func (ps *peers) endWatch() {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	ps.watches--
}

// add starts to track those of the sites that are new.
func (ps *peers) add(names []string, named bool) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.byName == nil {
		ps.byName = map[string]*peer{}
	}
	ps.named = ps.named || named
	for _, name := range names {
		if ps.byName[name] == nil {
			ps.byName[name] = new(peer)
		}
	}
}

// hear records that the writes which vector covers exist.
func (ps *peers) hear(vector vclock.Clock) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	ps.known = ps.known.Merge(vector)
}

func (ps *peers) heard() vclock.Clock {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	return ps.known
}

// answered records an answer, and reports whether an earlier one is overdue.
func (ps *peers) answered(name string, a answer, received vclock.Clock) (overdue bool) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	ps.known = ps.known.Merge(a.has)
	p := ps.byName[name]
	p.advance(received)
	p.overdue = len(p.pending) > 0
	p.last = a
	p.pending = append(p.pending[:min(len(p.pending), maxPendingAnswers-1)], a)
	return p.overdue
}

// advance drops the answers up to the newest one that received covers.
func (p *peer) advance(received vclock.Clock) {
	for i, a := range slices.Backward(p.pending) {
		if covers(received, a.has) {
			p.caughtUp = a.asked
			p.pending = slices.Delete(p.pending, 0, i+1)
			return
		}
	}
}

// takeOverdue returns the peers that have what the bus should have brought by now.
func (ps *peers) takeOverdue() []string {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	var names []string
	for name, p := range ps.byName {
		if p.overdue {
			names = append(names, name)
			p.overdue = false
		}
	}
	return names
}

// behindSince returns the peers that this site has not caught up with since a time, and
// whether it knows who its peers are.
func (ps *peers) behindSince(t time.Time, received vclock.Clock) (behind []string, known bool) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	for name, p := range ps.byName {
		p.advance(received)
		// An equal time will not do: a coarse clock gives it to an earlier question too.
		if !p.caughtUp.After(t) {
			behind = append(behind, name)
		}
	}
	slices.Sort(behind)
	return behind, ps.named || len(ps.byName) > 0
}

// noneHas reports whether every peer has answered, and lacked the write.
func (ps *peers) noneHas(writer string, counter uint64) bool {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	for _, p := range ps.byName {
		if p.last.asked.IsZero() || p.last.has.Get(writer) >= counter {
			return false
		}
	}
	return true
}

func (ps *peers) noteReused(versionIDs []string) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.reused == nil {
		ps.reused = map[string]bool{}
	}
	for _, id := range versionIDs {
		ps.reused[id] = true
	}
}

func (ps *peers) reusedCount() int {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	return len(ps.reused)
}

// status describes the site of the writer own, which has what received covers.
func (ps *peers) status(own string, received vclock.Clock) Status {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	status := Status{ReusedCounters: uint64(len(ps.reused))}
	for _, name := range slices.Sorted(maps.Keys(ps.byName)) {
		p := ps.byName[name]
		p.advance(received)
		lag := Lag{Peer: name, CaughtUpAt: p.caughtUp}
		for writer, counter := range p.last.has.All() {
			lag.Writes += counter - min(counter, received.Get(writer))
		}
		status.Peers = append(status.Peers, lag)
	}
	for writer := range ps.known.All() {
		// A site that is not asked may still have its own writes.
		siteIsAsked := ps.byName[siteOf(writer)] != nil || siteOf(writer) == siteOf(own)
		if siteIsAsked && writer != own {
			status.Unrecoverable += ps.unrecoverable(writer, received.Get(writer))
		}
	}
	return status
}

// unrecoverable counts the writer's writes beyond have that were known to exist before
// each peer was last asked, and that none of them had. The caller holds mu.
func (ps *peers) unrecoverable(writer string, have uint64) uint64 {
	if len(ps.byName) == 0 {
		return 0
	}
	known := ps.known.Get(writer)
	for _, p := range ps.byName {
		if p.last.has.Get(writer) > have {
			return 0 // what that peer has may release updates that are held back here
		}
		known = min(known, p.last.known.Get(writer))
	}
	return known - min(known, have)
}
