package audit

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/wire"
	"github.com/consistency/consistency/uot"
)

// An encoder writes the parts of one message, and a decoder reads them. Each
// method of the one stands before its twin of the other.
type encoder struct {
	b        []byte
	sessions map[session]int
	keys     map[string]int
}

// A decoder returns values that are in range even after a fault, which its
// Close then reports.
type decoder struct {
	wire.Reader
	members  int
	sessions []session
	keys     []string
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

// seal ends the message with its checksum.
func (e *encoder) seal() []byte { return wire.Seal(e.b, e.b, binary.LittleEndian) }

func (d *decoder) require(ok bool, cause string) {
	if !ok {
		d.Fail(cause)
	}
}

func (e *encoder) numbers(numbers ...uint64) { e.b = appendNumbers(e.b, numbers...) }

func (d *decoder) upTo(most uint64) uint64 {
	n := d.Uvarint()
	d.require(n <= most, "a number is out of range")
	return min(n, most)
}

func (d *decoder) number() uint64          { return d.upTo(maxNumber) }
func (d *decoder) flag() bool              { return d.upTo(1) == 1 }
func (d *decoder) duration() time.Duration { return time.Duration(d.upTo(math.MaxInt64)) }

// clock reads a time as how much later than base it is.
func (d *decoder) clock(base uint64) uint64 { return base + d.upTo(math.MaxInt64-base) }

func (e *encoder) each(numbers []*uint64) {
	for _, n := range numbers {
		e.numbers(*n)
	}
}

func (d *decoder) each(numbers []*uint64) {
	for _, n := range numbers {
		*n = d.number()
	}
}

func (e *encoder) stamp(s uot.Stamp) {
	data, _ := s.MarshalBinary() // it cannot fail
	e.b = wire.AppendString(e.b, string(data))
}

func (d *decoder) stamp() (s uot.Stamp) {
	d.require(s.UnmarshalBinary([]byte(d.String())) == nil, "a stamp is malformed")
	return s
}

// refer writes the number of a value in the message's dictionary, and reports
// whether it is new there. If so, the caller writes the value itself.
func refer[T comparable](e *encoder, dictionary map[T]int, value T) bool {
	i, known := dictionary[value]
	if !known {
		i = len(dictionary)
		dictionary[value] = i
	}
	e.numbers(uint64(i))
	return !known
}

func (e *encoder) session(s session) {
	if refer(e, e.sessions, s) {
		e.numbers(uint64(s.member), uint64(s.life))
	}
}

func (d *decoder) session() session {
	i := int(d.upTo(uint64(len(d.sessions))))
	if i == len(d.sessions) {
		d.sessions = append(d.sessions, session{uint32(d.upTo(uint64(d.members - 1))), uint32(d.upTo(math.MaxUint32))})
	}
	return d.sessions[i]
}

func (e *encoder) key(key string) {
	if refer(e, e.keys, key) {
		e.b = wire.AppendString(e.b, key)
	}
}

func (d *decoder) key() string {
	i := int(d.upTo(uint64(len(d.keys))))
	if i == len(d.keys) {
		d.keys = append(d.keys, d.String())
		d.require(len(d.keys[i]) <= maxKey, "a key is too long")
	}
	return d.keys[i]
}

// dot writes a dot, with its clock as a signed distance from base.
func (e *encoder) dot(of dot, base uint64) {
	e.session(of.session)
	e.numbers(of.n)
	e.b = binary.AppendVarint(e.b, int64(of.clock-base))
}

func (d *decoder) dot(base uint64) dot {
	of := dot{d.session(), d.number(), base + uint64(d.Varint())}
	d.require(of.n > 0 && of.clock <= math.MaxInt64, "an operation is out of range")
	of.clock &= math.MaxInt64
	return of
}

// A past is written as its difference from that of the operation before. These
// bits say what has changed.
const (
	pastHeard = 1 << iota
	pastFirst
	pastTrimmed
)

// Each span that was heard is one of these, or spanGrown plus how many
// operations it has more than the span at its place before.
const (
	spanSame = iota
	spanNew
	spanGrown
)

func (e *encoder) past(p, previous *past) {
	heard, first := !slices.Equal(p.heard, previous.heard), p.own.first != previous.own.first
	e.numbers(bit(heard)*pastHeard|bit(first)*pastFirst|bit(p.trimmed)*pastTrimmed, p.own.clock-previous.own.clock)
	if first {
		e.numbers(p.own.first)
	}
	if !heard {
		return
	}
	e.numbers(uint64(len(p.heard)))
	for i, s := range p.heard {
		var old span
		if i < len(previous.heard) {
			old = previous.heard[i]
		}
		switch {
		case s == old:
			e.numbers(spanSame)
		case s.session == old.session && s.first == old.first && s.n >= old.n && s.clock >= old.clock:
			e.numbers(spanGrown+s.n-old.n, s.clock-old.clock)
		default:
			e.numbers(spanNew, s.first)
			e.dot(s.dot, p.own.clock)
		}
	}
}

func (d *decoder) past(previous *past) past {
	changed := d.upTo(pastHeard | pastFirst | pastTrimmed)
	p := past{own: previous.own, heard: previous.heard, trimmed: changed&pastTrimmed != 0}
	p.own.n, p.own.clock = p.own.n+1, d.clock(p.own.clock)
	if changed&pastFirst != 0 {
		p.own.first = d.number()
	}
	d.require(p.own.valid(), "an operation is out of range")
	if changed&pastHeard == 0 {
		return p
	}
	p.heard = make([]span, d.Count(1, maxSpans))
	copy(p.heard, previous.heard)
	for i := range p.heard {
		s := &p.heard[i]
		switch how := d.number(); how {
		case spanSame:
		case spanNew:
			s.first = d.number()
			s.dot = d.dot(p.own.clock)
		default:
			s.n, s.clock = s.n+how-spanGrown, d.clock(s.clock)
		}
		d.require(s.valid(), "an entry of a vector is out of range")
		if i > 0 {
			before := &p.heard[i-1]
			d.require(cmp.Or(before.compare(s.session), cmp.Compare(before.n, s.first)) < 0, "a vector is out of order")
		}
	}
	return p
}

func (s span) valid() bool { return 1 <= s.first && s.first <= s.n && s.n <= maxNumber }

// op writes all of an operation but its past.
func (e *encoder) op(o *op) {
	e.numbers(uint64(o.kind-uot.Read)|uint64(o.status)<<2|uint64(o.marks)<<4, uint64(o.took))
	e.key(o.key)
	if o.hasSource() {
		e.dot(o.source, o.own.clock)
		e.numbers(o.sourceSize)
	}
}

func (d *decoder) op(o *op) {
	head := d.upTo(uint64(markForgetful)<<5 - 1)
	o.kind, o.status, o.marks = uot.Read+uot.Kind(head&3), uot.Status(head>>2&3), marks(head>>4)
	d.require(o.status <= uot.Unknown, "there is no such status")
	o.took, o.key = d.duration(), d.key()
	if o.hasSource() {
		o.source, o.sourceSize = d.dot(o.own.clock), d.Uvarint()
	}
}
