package session

import (
	"cmp"
	"iter"
	"math"
	"slices"
)

// The most keys of a session in memory. Each kind has its own limit, so a read never
// takes the place of a write.
const (
	maxReadKeys    = 64  // that were only read: more than fit in a token
	maxWrittenKeys = 512 // a search of so many still takes less than a microsecond
)

// An entry is the marks of one key in a session.
type entry struct {
	id   keyID
	used uint64 // the session's logical time at the key's last use
	marks
}

func (e *entry) hasWrite() bool { return len(e.writes) > 0 }

// recentFirst orders entries from the most to the least recently used.
func recentFirst(a, b *entry) int {
	if a.used != b.used {
		return cmp.Compare(b.used, a.used)
	}
	return cmp.Compare(a.id, b.id)
}

// writtenAt returns the time of the entry's latest write, or the earliest time if it has none.
func (e *entry) writtenAt() int64 {
	latest := int64(math.MinInt64)
	for i := range e.writes {
		latest = max(latest, e.writes[i].at)
	}
	return latest
}

// compareByWrite orders entries as compareWrites orders writes.
func compareByWrite(a, b *entry) int {
	order := cmp.Compare(b.writtenAt(), a.writtenAt())
	if order == 0 || a.id.isLog() != b.id.isLog() {
		return compareByRead(a, b)
	}
	return order
}

// compareByRead puts first the entries whose reads are most worth their room.
func compareByRead(a, b *entry) int {
	switch {
	case a.id.isLog() == b.id.isLog():
		return recentFirst(a, b)
	case a.id.isLog():
		return -1
	}
	return 1
}

// A state is what a token, a cookie or the MarkStore knows of a session.
type state struct {
	user    uint64 // a hash of the user's name
	seed    uint64 // of the hashes of keys; it comes from a secret, and can outlive it
	entries []entry
	lost    losses
}

func (s *state) find(id keyID) *entry {
	for i := range s.entries {
		if s.entries[i].id == id {
			return &s.entries[i]
		}
	}
	return nil
}

// addEntry adds an entry without marks.
func (s *state) addEntry(id keyID) *entry {
	s.entries = append(s.entries, entry{})
	e := &s.entries[len(s.entries)-1]
	e.id = id
	return e
}

func (s *state) writes() iter.Seq[write] {
	return func(yield func(write) bool) {
		for i := range s.entries {
			for _, m := range s.entries[i].writes {
				if !yield(write{s.entries[i].id, m}) {
					return
				}
			}
		}
	}
}

// addWrite appends an entry with one write, to a state that is about to be merged.
func (s *state) addWrite(w write) {
	s.addEntry(w.id).writes = []mark{w.mark}
}

// supersedes reports whether the state has a higher write of the key, and has no use
// for the given one beside it.
func (s *state) supersedes(w write) bool {
	e := s.find(w.id)
	if e == nil || !e.hasWrite() {
		return false
	}
	kept := slices.ContainsFunc(e.writes, func(m mark) bool { return compareMarks(m, w.mark) == 0 })
	return !kept && compareMarks(e.written(), w.mark) > 0
}

// expire drops the marks and losses that are too old, and returns the number of marks.
func (s *state) expire(clock instant) (dropped uint64) {
	s.lost.expire(clock.oldestLoss)
	for i := range s.entries {
		dropped += uint64(s.entries[i].expire(clock.oldestMark))
	}
	if dropped > 0 {
		s.entries = slices.DeleteFunc(s.entries, func(e entry) bool { return e.count() == 0 })
	}
	return dropped
}

// needsSeed reports whether the state holds anything that depends on the hashes of keys.
func (s *state) needsSeed() bool {
	for i := range s.entries {
		if !s.entries[i].id.isLog() {
			return true
		}
	}
	return s.lost.buckets&allKeyBuckets != 0
}

// changeSeed gives up the marks of keys, whose hashes mean nothing under another seed.
// Their writes become losses that concern all keys.
func (s *state) changeSeed(seed uint64) {
	if seed == s.seed {
		return
	}
	for w := range s.writes() {
		if !w.id.isLog() {
			s.lost.addWrite(w)
		}
	}
	s.lost.spreadOverKeys()
	s.entries = slices.DeleteFunc(s.entries, func(e entry) bool { return !e.id.isLog() })
	s.seed = seed
}

// leastWorthRoom returns the entry that comes last in the order, among those with a
// write or among those without, and how many such entries there are.
func (s *state) leastWorthRoom(written bool, order func(a, b *entry) int) (least *entry, count int) {
	for i := range s.entries {
		e := &s.entries[i]
		if e.hasWrite() != written {
			continue
		}
		count++
		if least == nil || order(e, least) > 0 {
			least = e
		}
	}
	return least, count
}

// remove removes an entry, and changes the order of the others.
func (s *state) remove(e *entry) {
	last := len(s.entries) - 1
	*e = s.entries[last]
	s.entries = s.entries[:last]
}
