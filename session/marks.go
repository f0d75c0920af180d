package session

import (
	"cmp"
	"slices"
)

// maxTimestamped is the most write marks of a key whose versions are timestamps.
// Eight of them take a seventh of a token.
const maxTimestamped = 8

// A mark is a version that a session wrote or read. The zero value is no mark.
type mark struct {
	version     int64
	at          int64 // when the session first knew the version, in Unix milliseconds
	set         bool
	deleted     bool // the version is that of a delete
	overwritten bool // the session began a later write after this one, and completed it

	// These two are about the mark of a write in this request, and are never encoded.
	fresh  bool // the request made it, and did not come with it
	stored bool // the MarkStore has it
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

// sameFact reports whether two marks say the same, whenever and wherever they were set.
func sameFact(a, b mark) bool {
	return a.set == b.set && compareMarks(a, b) == 0 && a.overwritten == b.overwritten
}

// higher returns the higher of two marks. Equal marks combine what they know.
func higher(a, b mark) mark {
	order := compareMarks(a, b)
	switch {
	case !b.set:
		return a
	case !a.set:
		return b
	case order > 0:
		return a
	case order < 0:
		return b
	}
	both := a
	switch {
	case a.overwritten == b.overwritten:
		both.fresh = a.fresh && b.fresh
		both.stored = a.stored || b.stored
	case b.overwritten:
		both = b // it knows more
	}
	both.at = min(a.at, b.at)
	return both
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

// lastWritten returns the highest write that the session has not overwritten itself.
// It differs from written only if a later write got its timestamp from a slower clock.
func (m *marks) lastWritten() mark {
	for _, w := range m.writes {
		if !w.overwritten {
			return w
		}
	}
	return m.written()
}

// allReachedBy reports whether a version is at or above every mark, and no write is
// overwritten. A read of that version misses no mark, whatever the tolerance.
func (m *marks) allReachedBy(version int64) bool {
	for i := range m.writes {
		if w := &m.writes[i]; version < w.version || w.overwritten {
			return false
		}
	}
	return !m.read.set || version >= m.read.version
}

func (m *marks) count() int {
	if m.read.set {
		return len(m.writes) + 1
	}
	return len(m.writes)
}

// expire drops the marks that were set before the given time, and returns their number.
func (m *marks) expire(oldest int64) (dropped int) {
	if m.read.set && m.read.at < oldest {
		m.read = mark{}
		dropped++
	}
	for i := len(m.writes) - 1; i >= 0; i-- {
		if m.writes[i].at < oldest {
			m.writes = slices.Concat(m.writes[:i], m.writes[i+1:])
			dropped++
		}
	}
	return dropped
}

// mergeWrites returns the write marks that a key keeps of two lists. It may return one
// of the lists.
func mergeWrites(id keyID, a, b []mark) []mark {
	switch {
	case len(b) == 0:
		return a
	case id.timestamped():
		all := union(a, b)
		return all[:min(len(all), maxTimestamped)]
	case len(a) == 0:
		return b[:1]
	case a[0] == b[0]: // as when a token and a slot have the same write
		return a[:1]
	}
	// With versions, the highest write implies the others.
	switch highest := higher(a[0], b[0]); highest {
	case a[0]:
		return a[:1]
	case b[0]:
		return b[:1]
	default:
		return []mark{highest}
	}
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

// A write is one write mark with its key.
type write struct {
	id keyID
	mark
}

// compareWrites puts first the writes that are most worth their room: positions, each of
// which covers a whole store, and then the latest, which a replica is likeliest to lack.
func compareWrites(a, b write) int {
	switch {
	case a.id.isLog() == b.id.isLog():
		return cmp.Compare(b.at, a.at)
	case a.id.isLog():
		return -1
	}
	return 1
}
