package uot

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/wire"
	"github.com/consistency/consistency/vclock"
)

// A session is one life of a user. A process that restarts counts its
// operations from 1 again, and life, which is random, keeps them apart from the
// earlier ones whatever its clock says.
type session struct {
	user string
	life uint32
}

func (s session) compare(other session) int {
	if s.user == other.user {
		return cmp.Compare(s.life, other.life)
	}
	return strings.Compare(s.user, other.user)
}

// A span is the operations first to last of one session.
type span struct {
	session
	first, last uint64 // 1 <= first <= last
	clock       uint64 // the session's physical clock at last
}

// A past is a set of operations: a vector clock that can have gaps. It mostly
// has one span for each user, from 1 on. A write that timed out leaves a gap,
// which is filled when the write is read.
//
// Spans are sorted by session and then by first, and no two touch. Dropping a
// span can hide a violation, but never invents one.
type past []span

// has reports whether operation n of s is in p. The span at guess is tried first.
func (p past) has(s session, n uint64, guess int) bool {
	if guess < len(p) && p[guess].session == s && p[guess].first <= n {
		if n <= p[guess].last || guess+1 == len(p) || p[guess+1].life != s.life {
			return n <= p[guess].last
		}
	}
	for i := range p {
		if known := &p[i]; known.life == s.life && known.first <= n && n <= known.last && known.user == s.user {
			return true
		}
	}
	return false
}

// absorb adds more to p in place, and reports whether it could. It can in the
// usual case, in which the spans of both start at the same operations. If not,
// it may have added a part.
func (p past) absorb(more past) bool {
	if len(p) != len(more) {
		return false
	}
	for i := range p {
		known, other := &p[i], &more[i]
		if known.life != other.life || known.first != other.first || known.user != other.user {
			return false
		}
		known.extend(other)
	}
	return true
}

// union appends to the empty slice into the operations that are in a or in b.
func union(into, a, b past) past {
	for len(a) > 0 || len(b) > 0 {
		var order int
		switch {
		case len(b) == 0:
			order = -1
		case len(a) == 0:
			order = 1
		default:
			order = cmp.Or(a[0].compare(b[0].session), cmp.Compare(a[0].first, b[0].first))
		}
		var next span
		if order > 0 {
			next, b = b[0], b[1:]
		} else {
			next, a = a[0], a[1:]
		}
		if order == 0 {
			next.extend(&b[0])
			b = b[1:]
		}
		if n := len(into); n > 0 && into[n-1].life == next.life && next.first <= into[n-1].last+1 && into[n-1].user == next.user {
			into[n-1].extend(&next)
		} else {
			into = append(into, next)
		}
	}
	return into
}

func (s *span) extend(by *span) {
	s.last, s.clock = max(s.last, by.last), max(s.clock, by.clock)
}

// byUser yields the spans of each user.
func (p past) byUser(yield func(past) bool) {
	for len(p) > 0 {
		n := 1
		for n < len(p) && p[n].user == p[0].user {
			n++
		}
		if !yield(p[:n]) {
			return
		}
		p = p[n:]
	}
}

// latest returns the largest operation number and clock reading in p.
func (p past) latest() (last, clock uint64) {
	for _, s := range p {
		last, clock = max(last, s.last), max(clock, s.clock)
	}
	return last, clock
}

// vectors returns p without its gaps and lives.
func (p past) vectors() (logical, physical vclock.Clock) {
	collect := func(entry func(*span) uint64) vclock.Clock {
		return vclock.Collect(func(yield func(string, uint64) bool) {
			for i := 0; i < len(p) && yield(p[i].user, entry(&p[i])); i++ {
			}
		})
	}
	return collect(func(s *span) uint64 { return s.last }), collect(func(s *span) uint64 { return s.clock })
}

const (
	// maxOlderSpans is how many spans a past keeps from before its users' latest
	// timeouts and restarts.
	maxOlderSpans = 32
	// maxOnlineUsers is how many users a past keeps when no table needs them all.
	maxOnlineUsers = 256
)

// trim bounds the size of p, in place, and returns how many spans it dropped.
// Of the older spans it keeps the most recent, whose writes are the likeliest to
// be read stale, and the longest, which have the most. Of the users, if maxUsers
// is not 0, it keeps those that were heard from last.
func (p past) trim(maxUsers int) (past, int) {
	if len(p) <= maxOlderSpans {
		return p, 0
	}
	users := 0
	for range p.byUser {
		users++
	}
	tooManyUsers := maxUsers > 0 && users > maxUsers
	if len(p)-users <= maxOlderSpans && !tooManyUsers {
		return p, 0
	}

	var older []*span
	var byUser []past
	for spans := range p.byUser {
		byUser = append(byUser, spans)
		last, clock := spans.latest()
		// One span keeps each of the user's two vector entries from going back.
		keepLast := slices.IndexFunc(spans, func(s span) bool { return s.last == last })
		keepClock := keepLast
		if spans[keepLast].clock != clock {
			keepClock = slices.IndexFunc(spans, func(s span) bool { return s.clock == clock })
		}
		for i := range spans {
			if i != keepLast && i != keepClock {
				older = append(older, &spans[i])
			}
		}
	}
	slices.SortStableFunc(older, func(a, b *span) int { return cmp.Or(cmp.Compare(b.clock, a.clock), cmp.Compare(b.last, a.last)) })
	slices.SortStableFunc(older[min(len(older), maxOlderSpans/2):], func(a, b *span) int { return cmp.Compare(b.last-b.first, a.last-a.first) })
	for _, s := range older[min(len(older), maxOlderSpans):] {
		s.first = 0
	}
	if tooManyUsers {
		slices.SortStableFunc(byUser, func(a, b past) int {
			_, clockA := a.latest()
			_, clockB := b.latest()
			return cmp.Compare(clockB, clockA)
		})
		for _, spans := range byUser[maxUsers:] {
			for i := range spans {
				spans[i].first = 0
			}
		}
	}
	kept := slices.DeleteFunc(p, func(s span) bool { return s.first == 0 })
	return kept, len(p) - len(kept)
}

// Limits of a decoded past. No session reaches maxOperation, and below it no
// counter can overflow.
const (
	maxSpans     = 1 << 20
	maxOperation = 1 << 62
)

// appendTo appends p's encoding. Clocks are written relative to base, which
// makes them short.
func (p past) appendTo(b []byte, base uint64) []byte {
	b = binary.AppendUvarint(b, uint64(len(p)))
	for _, s := range p {
		b = binary.AppendUvarint(wire.AppendString(b, s.user), uint64(s.life))
		b = binary.AppendUvarint(binary.AppendUvarint(b, s.first), s.last-s.first)
		b = binary.AppendVarint(b, int64(base-s.clock))
	}
	return b
}

func readPast(r *wire.Reader, base uint64) past {
	p := make(past, r.Count(6, maxSpans))
	for i := range p {
		user, life, first, length := r.String(), r.Uvarint(), r.Uvarint(), r.Uvarint()
		p[i] = span{session{user, uint32(life)}, first, first + length, base - uint64(r.Varint())}
		if user == "" || life>>32 != 0 || first == 0 || first > maxOperation || length > maxOperation-first {
			r.Fail("an entry is out of range")
		}
		if i > 0 {
			if order := p[i-1].compare(p[i].session); order > 0 || order == 0 && p[i-1].last+1 >= first {
				r.Fail("the entries are out of order")
			}
		}
	}
	return p
}
