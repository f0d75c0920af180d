package session

import (
	"cmp"
	"slices"
	"sync"
)

const (
	maxKeys        = 64 // in a session in memory, which is more than fit in a token
	maxTimestamped = 8  // write marks of a key whose versions are timestamps
)

// A mark is a version that a session wrote or read. The zero value is no mark.
type mark struct {
	version     int64
	at          int64 // when the session first knew the version, in Unix milliseconds
	set         bool
	deleted     bool // the version is that of a delete
	overwritten bool // the session began a later write after this one, and completed it
}

// compareMarks orders marks by version. A delete that was given one more than
// version 5 comes before a value that is then written with version 6.
func compareMarks(a, b mark) int {
	switch {
	case a.version != b.version:
		return cmp.Compare(a.version, b.version)
	case a.deleted == b.deleted:
		return 0
	case a.deleted:
		return -1
	}
	return 1
}

// higher returns the higher of two marks. Equal marks combine what they know.
func higher(a, b mark) mark {
	order := compareMarks(a, b)
	switch {
	case !b.set || a.set && order > 0:
		return a
	case !a.set || order < 0:
		return b
	}
	a.at, a.overwritten = min(a.at, b.at), a.overwritten || b.overwritten
	return a
}

// marks are what a session knows of one key.
type marks struct {
	read mark
	// writes has the highest write first. Only a key with timestamps has more than
	// one. The slice is never changed in place, so a copy of marks is a snapshot.
	writes []mark
}

func (m *marks) written() mark {
	if len(m.writes) == 0 {
		return mark{}
	}
	return m.writes[0]
}

func (m *marks) count() int {
	if m.read.set {
		return len(m.writes) + 1
	}
	return len(m.writes)
}

// expire drops the marks that were set before the given time, and returns their number.
func (m *marks) expire(oldest int64) (dropped int) {
	before := m.count()
	expired := func(k mark) bool { return k.at < oldest }
	if m.read.at < oldest {
		m.read = mark{}
	}
	if slices.ContainsFunc(m.writes, expired) {
		m.writes = slices.DeleteFunc(slices.Clone(m.writes), expired)
	}
	return before - m.count()
}

// union returns the marks of both lists, each once, with the highest first.
func union(a, b []mark) []mark {
	all := slices.Concat(a, b)
	slices.SortFunc(all, func(a, b mark) int { return compareMarks(b, a) })
	distinct := all[:0]
	for _, m := range all {
		last := len(distinct) - 1
		if last >= 0 && compareMarks(distinct[last], m) == 0 {
			distinct[last] = higher(distinct[last], m)
		} else {
			distinct = append(distinct, m)
		}
	}
	return distinct
}

// An entry is the marks of one key in a session.
type entry struct {
	id   keyID
	used uint64 // the session's logical time at the key's last use
	marks
}

// recentFirst orders entries from the most to the least recently used.
func recentFirst(a, b entry) int {
	if a.used != b.used {
		return cmp.Compare(b.used, a.used)
	}
	return cmp.Compare(a.id, b.id)
}

// A state is what a token carries.
type state struct {
	user    uint64 // a hash of the user's name
	seed    uint64 // of the hashes of keys
	entries []entry
}

// A session is a state in use. Its methods need the lock, which is never held
// during a call on the store or of OnViolation.
type session struct {
	mu sync.Mutex
	state
	time    uint64 // counts uses of keys, and is at least each entry's
	changed bool   // a mark has risen that the user has not been sent
	counts  *counts
}

func (s *session) find(id keyID) *entry {
	for i := range s.entries {
		if s.entries[i].id == id {
			return &s.entries[i]
		}
	}
	return nil
}

// use returns the entry of a key, which it adds if need be, as the most recently used.
func (s *session) use(id keyID) *entry {
	s.time++
	e := s.find(id)
	if e == nil {
		s.keep(maxKeys - 1)
		s.entries = append(s.entries, entry{id: id})
		e = &s.entries[len(s.entries)-1]
	}
	e.used = s.time
	return e
}

// keep evicts the least recently used keys until at most n are left.
func (s *session) keep(n int) {
	for len(s.entries) > n {
		last := 0
		for i := range s.entries {
			if recentFirst(s.entries[i], s.entries[last]) > 0 {
				last = i
			}
		}
		s.counts.evictedMarks.Add(uint64(s.entries[last].count()))
		s.entries[last] = s.entries[len(s.entries)-1]
		s.entries = s.entries[:len(s.entries)-1]
	}
}

// expire drops the marks that were set before the given time.
func (s *state) expire(oldest int64, counts *counts) {
	dropped := 0
	for i := range s.entries {
		dropped += s.entries[i].expire(oldest)
	}
	if dropped > 0 {
		counts.expiredMarks.Add(uint64(dropped))
		s.entries = slices.DeleteFunc(s.entries, func(e entry) bool { return e.count() == 0 })
	}
}

// setMarks gives an entry new marks, less the writes that it has no room for.
func (s *session) setMarks(e *entry, read mark, writes []mark) {
	switch {
	case !e.id.timestamped():
		writes = writes[:min(len(writes), 1)] // the highest implies the others
	case len(writes) > maxTimestamped:
		s.counts.evictedMarks.Add(uint64(len(writes) - maxTimestamped))
		writes = writes[:maxTimestamped]
	}
	s.changed = s.changed || read != e.read || !slices.Equal(writes, e.writes)
	e.read, e.writes = read, writes
}

// merge takes the higher marks of each key, and may keep other's slices. It
// reports false, and takes nothing, if other's keys cannot be compared with its own.
func (s *session) merge(other state) bool {
	if other.user != s.user || other.seed != s.seed && len(s.entries) > 0 {
		return false
	}
	for _, theirs := range other.entries {
		s.time = max(s.time, theirs.used)
	}
	if len(s.entries) == 0 {
		s.state = other
		s.changed = s.changed || len(other.entries) > 0
		return true
	}
	for _, theirs := range other.entries {
		e := s.find(theirs.id)
		if e == nil {
			s.entries, s.changed = append(s.entries, theirs), true
			continue
		}
		e.used = max(e.used, theirs.used)
		s.setMarks(e, higher(e.read, theirs.read), union(e.writes, theirs.writes))
	}
	s.keep(maxKeys)
	return true
}
