package vclock

import (
	"encoding/binary"
	"strings"
	"unsafe"
)

type entry struct {
	id      string
	counter uint64
}

// A packed holds a clock's n entries, sorted by id, in one string:
//
//	n (4 bytes) | n counters (8 bytes each) | where each id ends (4 bytes each) | the ids
//
// No counter is zero, and no entries is the empty string. Being a string makes
// a clock immutable, comparable and a single allocation. With the counters
// apart from the ids, one comparison of bytes shows that two clocks have the
// same ids, as they mostly do, and only the counters are left to look at.
//
// This is the layout in memory only. It is never stored.
type packed string

// pack returns the entries, which are sorted by id, without those of zero.
func pack(entries []entry) packed {
	n, idBytes := 0, 0
	for _, e := range entries {
		if e.counter > 0 {
			n++
			idBytes += len(e.id)
		}
	}
	if n == 0 {
		return ""
	}
	b, i := newBuilder(n, idBytes), 0
	for _, e := range entries {
		if e.counter > 0 {
			b = b.add(i, e)
			i++
		}
	}
	return b.done()
}

func uint32At(p packed) int {
	_ = p[3]
	return int(uint32(p[0]) | uint32(p[1])<<8 | uint32(p[2])<<16 | uint32(p[3])<<24)
}

func uint64At(p packed) uint64 {
	_ = p[7]
	return uint64(p[0]) | uint64(p[1])<<8 | uint64(p[2])<<16 | uint64(p[3])<<24 |
		uint64(p[4])<<32 | uint64(p[5])<<40 | uint64(p[6])<<48 | uint64(p[7])<<56
}

func (p packed) len() int {
	if p == "" {
		return 0
	}
	return uint32At(p)
}

func (p packed) counter(i int) uint64 { return uint64At(p[4+8*i:]) }

func (p packed) id(i int) string {
	n := p.len()
	ends, start := p[4+8*n:], 4+12*n
	if i > 0 {
		start = uint32At(ends[4*(i-1):])
	}
	return string(p[start:uint32At(ends[4*i:])])
}

// alignedCounters returns the counters of a and b if they have the same ids,
// and at least one.
func alignedCounters(a, b packed) (_, _ packed, ok bool) {
	if len(a) != len(b) || a == "" {
		return "", "", false
	}
	end := 4 + 8*uint32At(a)
	return a[4:end], b[4:end], a[:4] == b[:4] && a[end:] == b[end:]
}

// A cursor walks the entries of a clock.
type cursor struct {
	entry
	p                packed
	i, n, idPosition int
}

func (p packed) cursor() cursor { return cursor{p: p, n: p.len(), idPosition: 4 + 12*p.len()} }

// next moves to the next entry. Past the last, the counter is 0.
func (c *cursor) next() bool {
	if c.i == c.n {
		c.counter = 0
		return false
	}
	end := uint32At(c.p[4+8*c.n+4*c.i:])
	c.id, c.counter = string(c.p[c.idPosition:end]), c.p.counter(c.i)
	c.i, c.idPosition = c.i+1, end
	return true
}

// A zipper walks the ids of two clocks in order, with both counters of each.
type zipper struct {
	id          string
	left, right uint64
	a, b        cursor
}

func zip(a, b packed) zipper {
	// Counters above 0 make the first call of next advance both cursors.
	return zipper{left: 1, right: 1, a: a.cursor(), b: b.cursor()}
}

func (z *zipper) next() bool {
	if z.left > 0 {
		z.a.next()
	}
	if z.right > 0 {
		z.b.next()
	}
	z.id, z.left, z.right = z.a.id, z.a.counter, z.b.counter
	switch {
	case z.right == 0:
		return z.left > 0
	case z.left == 0:
		z.id = z.b.id
	default:
		if order := strings.Compare(z.a.id, z.b.id); order < 0 {
			z.right = 0
		} else if order > 0 {
			z.id, z.left = z.b.id, 0
		}
	}
	return true
}

// A builder is a packed that is still being written.
type builder []byte

func newBuilder(entries, idBytes int) builder {
	b := make(builder, 4+12*entries, 4+12*entries+idBytes)
	binary.LittleEndian.PutUint32(b, uint32(entries))
	return b
}

func (b builder) setCounter(i int, n uint64) { binary.LittleEndian.PutUint64(b[4+8*i:], n) }

// add writes entry i. Entries are added in order.
func (b builder) add(i int, e entry) builder {
	b = append(b, e.id...)
	b.setCounter(i, e.counter)
	n := int(binary.LittleEndian.Uint32(b))
	binary.LittleEndian.PutUint32(b[4+8*n+4*i:], uint32(len(b)))
	return b
}

// done returns the result without a copy, as strings.Builder does. The builder
// must not be used again.
func (b builder) done() packed { return packed(unsafe.String(unsafe.SliceData(b), len(b))) }
