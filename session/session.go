package session

import (
	"slices"
	"sync"
)

// A session is a state in use by one request. The methods in this file need the lock,
// which is never held during a call on a store or of the user's functions.
type session struct {
	checker *Checker
	arrived credentials // never changed

	mu sync.Mutex
	state
	name string // the user's
	time uint64 // counts uses of keys, and is at least each entry's

	changed   bool   // a mark has risen that the user has not been sent
	wrote     bool   // the request has fresh marks of writes, or fresh losses
	freshLost losses // the part of lost that the request did not come with

	storeState
}

// credentials are the tokens and cookies that a session was opened with.
type credentials struct {
	tokens []string
	slots  []slotCookie
}

// use returns the entry of a key, which it adds if need be, as the most recently used.
// The caller gives it a mark, and then calls makeRoom.
func (s *session) use(id keyID) *entry {
	s.time++
	e := s.find(id)
	if e == nil {
		e = s.addEntry(id)
	}
	e.used = s.time
	return e
}

// recordRead raises the read mark of a key.
func (s *session) recordRead(id keyID, got mark) {
	keys := len(s.entries)
	e := s.use(id)
	if !e.read.set || compareMarks(got, e.read) > 0 {
		e.read = got
		e.read.at = s.checker.clock().now
		s.noteHigherRead()
	}
	if len(s.entries) > keys {
		s.makeRoom()
	}
}

// setRead gives an entry a new read mark.
func (s *session) setRead(e *entry, read mark) {
	if !sameFact(read, e.read) {
		s.noteHigherRead()
	}
	e.read = read
}

// noteHigherRead notes that a read mark has risen.
func (s *session) noteHigherRead() {
	// Without monotonic reads the mark only serves a delete in the same request.
	if !s.checker.options.ReadYourWritesOnly {
		s.changed = true
	}
}

// setWrites gives an entry new write marks.
func (s *session) setWrites(e *entry, writes []mark) {
	if !slices.EqualFunc(writes, e.writes, sameFact) {
		s.changed = true
		s.wrote = s.wrote || slices.ContainsFunc(writes, func(m mark) bool { return m.fresh })
	}
	e.writes = writes
}

// loseFresh notes that the request made a write for which the session has no exact mark.
func (s *session) loseFresh(b bucket, at int64) {
	s.lost.addOne(b, at)
	s.freshLost.addOne(b, at)
	s.changed = true
	s.wrote = true
}

// makeRoom evicts keys until the session is within its limits.
func (s *session) makeRoom() {
	for len(s.entries) > maxReadKeys {
		least, count := s.leastWorthRoom(false, compareByRead)
		if count <= maxReadKeys {
			break
		}
		s.evict(least)
	}
	for len(s.entries) > maxWrittenKeys {
		least, count := s.leastWorthRoom(true, compareByWrite)
		if count <= maxWrittenKeys {
			break
		}
		s.evict(least)
	}
}

func (s *session) evict(e *entry) {
	s.checker.counts.evictedMarks.Add(uint64(e.count()))
	for _, m := range e.writes {
		s.lost.addOne(e.id.bucket(), m.at)
		if m.fresh {
			s.loseFresh(e.id.bucket(), m.at)
		}
	}
	s.remove(e)
}

// merge takes the higher marks of each key, and may keep other's lists of writes. It
// reports false if the two have different seeds, so that other's keys became losses.
// The caller calls makeRoom afterwards.
func (s *session) merge(other *state) (whole bool) {
	whole = s.agreeOnSeed(other)
	s.lost.merge(&other.lost)
	for i := range other.entries {
		theirs := &other.entries[i]
		s.time = max(s.time, theirs.used)
		e := s.find(theirs.id)
		if e == nil {
			e = s.addEntry(theirs.id)
		}
		e.used = max(e.used, theirs.used)
		if theirs.read.set {
			s.setRead(e, higher(e.read, theirs.read))
		}
		s.setWrites(e, mergeWrites(e.id, e.writes, theirs.writes))
	}
	return whole
}

func (s *session) isEmpty() bool { return len(s.entries) == 0 && s.lost.buckets == 0 }

// take is a faster merge for an empty session, which keeps other's entries.
func (s *session) take(other *state) {
	s.agreeOnSeed(other)
	s.entries = other.entries
	s.lost = other.lost
	for i := range s.entries {
		s.time = max(s.time, s.entries[i].used)
	}
}

// agreeOnSeed gives the session and other one seed. It reports whether both kept their keys.
func (s *session) agreeOnSeed(other *state) bool {
	switch {
	case other.seed == s.seed || !other.needsSeed():
		return true
	case !s.needsSeed():
		s.seed = other.seed
		return true
	default:
		other.changeSeed(s.seed)
		return false
	}
}

// mergeFresh is merge for what the request did elsewhere, as in a call on another
// service. What is new to the session must reach the user like the request's own writes.
func (s *session) mergeFresh(other *state) (whole bool) {
	whole = s.agreeOnSeed(other)
	for b := range other.lost.buckets.all() {
		if !s.lost.since(b, other.lost.at[b]) {
			s.loseFresh(b, other.lost.at[b])
		}
	}
	for i := range other.entries {
		for j := range other.entries[i].writes {
			other.entries[i].writes[j].fresh = true // nobody else has this list yet
		}
	}
	s.merge(other)
	return whole
}

// latestLoss returns the time of the latest write in the bucket whose mark the session may lack.
func (s *session) latestLoss(b bucket) (at int64, lost bool) {
	switch {
	case s.incomplete && !s.lost.since(b, s.incompleteAt):
		return s.incompleteAt, true
	default:
		return s.lost.at[b], s.lost.has(b)
	}
}
