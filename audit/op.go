package audit

import (
	"cmp"
	"sort"
	"time"

	"github.com/consistency/consistency/uot"
)

// A session is one life of a member. A process that restarts numbers its
// operations from 1 again, and is a new user as far as causal order goes.
type session struct {
	member uint32 // its number in the group
	life   uint32
}

func (s session) compare(other session) int {
	return cmp.Compare(uint64(s.member)<<32|uint64(s.life), uint64(other.member)<<32|uint64(other.life))
}

// A dot names one operation.
type dot struct {
	session
	n     uint64 // its number in the session, from 1
	clock uint64 // its start by the member's clock, in nanoseconds since 1970
}

// A span is the operations of one session from first up to the dot.
type span struct {
	dot
	first uint64
}

// A past is an operation and all that are causally before it, as its stamp has
// them. It is a vector clock that can have gaps: a write that timed out is
// before nothing until somebody reads it.
type past struct {
	own     span   // ends with the operation
	heard   []span // sorted by session and first; shared, and never changed
	trimmed bool   // spans may have been dropped from heard to bound its size
}

// An answer is what the evidence says to a question. "And" is min, "or" is max.
type answer int

const (
	no answer = iota
	maybe
	yes
)

// has answers whether the write w is in p. If w is known to have succeeded, it
// is before all later operations of its session, and gaps do not matter.
func (p *past) has(w dot, succeeded bool) answer {
	within := func(s span) bool { return s.session == w.session && s.n >= w.n && (succeeded || s.first <= w.n) }
	if within(p.own) {
		return yes
	}
	for _, s := range p.spansOf(w.member) {
		if within(s) {
			return yes
		}
	}
	if p.trimmed && p.clockOf(w.member) >= w.clock {
		return maybe
	}
	return no
}

// spansOf returns what p has heard of a member.
func (p *past) spansOf(member uint32) []span {
	start := sort.Search(len(p.heard), func(i int) bool { return p.heard[i].member >= member })
	end := start
	for end < len(p.heard) && p.heard[end].member == member {
		end++
	}
	return p.heard[start:end]
}

// clockOf returns a member's entry in p's physical vector, which trimming
// keeps. No operation of the member that started later is in p.
func (p *past) clockOf(member uint32) uint64 {
	clock := uint64(0)
	if p.own.member == member {
		clock = p.own.clock
	}
	for _, s := range p.spansOf(member) {
		clock = max(clock, s.clock)
	}
	return clock
}

// lastOf returns a session's entry in p's logical vector.
func (p *past) lastOf(of session) uint64 {
	if p.own.session == of {
		return p.own.n
	}
	last := uint64(0)
	for _, s := range p.spansOf(of.member) {
		if s.session == of {
			last = max(last, s.n)
		}
	}
	return last
}

// spans yields all of p's spans.
func (p *past) spans(yield func(span) bool) {
	for _, s := range p.heard {
		if !yield(s) {
			return
		}
	}
	yield(p.own)
}

// size returns the sum of p's logical vector.
func (p *past) size() uint64 {
	sum := p.own.n
	for i, s := range p.heard {
		if s.session != p.own.session && (i+1 == len(p.heard) || p.heard[i+1].session != s.session) {
			sum += s.n
		}
	}
	return sum
}

// An op is a row of a member's table.
type op struct {
	past
	kind   uot.Kind
	status uot.Status
	marks  marks
	key    string
	took   time.Duration

	// A read of a member's write has that write, and the size of its past.
	source     dot
	sourceSize uint64
}

// Marks are what a member noted about an operation.
type marks uint8

const (
	markMissing        marks = 1 << iota // a read found nothing
	markForeign                          // a read found a value that no member stamped
	markAuditing                         // a read was issued only to audit
	markReadYourWrites                   // the online check found this violation
	markMonotonicReads                   // and this one
	markForgetful                        // the online checks have dropped something, and may miss violations
)

// isRead reports whether o is a read that succeeded.
func (o *op) isRead() bool { return o.kind == uot.Read && o.status == uot.OK }

// hasSource reports whether o is a read of a member's write.
func (o *op) hasSource() bool { return o.isRead() && o.marks&(markMissing|markForeign) == 0 }
