package vclock

import (
	"encoding/binary"
	"strings"
)

type entry struct {
	id      string
	counter uint64
}

// A packed holds a clock's n entries, sorted by id, in one string:
//
//	n (4 bytes) | n counters (8 bytes each) | where each id ends (4 bytes each) | the ids
//
// For {a:1,bob:5} that is
//
//	2 | 1 5 | 1 4 | "abob"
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
	idBytes := 0
	for _, e := range entries {
		idBytes += len(e.id)
	}
	b := newBuilder(make([]byte, scratchSize), len(entries), idBytes)
	for _, e := range entries {
		if e.counter > 0 {
			b.add(e.id, e.counter)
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

// withCounter returns a copy of p in which counter i is n.
func (p packed) withCounter(i int, n uint64) packed {
	var counter [8]byte
	binary.LittleEndian.PutUint64(counter[:], n)
	return p[:4+8*i] + packed(counter[:]) + p[12+8*i:]
}

// parts are the three lists of a packed.
type parts struct{ counters, ends, ids packed }

func (p packed) parts() parts {
	if p == "" {
		return parts{}
	}
	n := uint32At(p)
	return parts{p[4 : 4+8*n], p[4+8*n : 4+12*n], p[4+12*n:]}
}

func (p packed) id(i int) string {
	all, start := p.parts(), 0
	if i > 0 {
		start = uint32At(all.ends[4*(i-1):])
	}
	return string(all.ids[start:uint32At(all.ends[4*i:])])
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

// mergeAligned merges p with the counters of a clock that has the same ids.
func (p packed) mergeAligned(counters packed) packed {
	var merged strings.Builder
	merged.Grow(len(p))
	for at := 4; len(counters) >= 8; at, counters = at+8, counters[8:] {
		if uint64At(counters) > uint64At(p[at:]) {
			merged.WriteString(string(p[merged.Len():at]))
			merged.WriteString(string(counters[:8]))
		}
	}
	merged.WriteString(string(p[merged.Len():]))
	return packed(merged.String())
}

// zip walks the ids of two clocks in order, and returns how the clocks relate.
// If merged is not nil, it adds each id's larger counter to it.
func zip(left, right packed, merged *builder) Order {
	a, b := left.parts(), right.parts()
	order, startA, startB := Equal, 0, 0
	for (a.ends != "" || b.ends != "") && (merged != nil || order != Concurrent) {
		var idA, idB packed
		if a.ends != "" {
			idA = a.ids[startA:uint32At(a.ends)]
		}
		if b.ends != "" {
			idB = b.ids[startB:uint32At(b.ends)]
		}
		inA, inB := a.ends != "", b.ends != ""
		if inA && inB && idA != idB {
			inA = idA < idB
			inB = !inA
		}

		id, counterA, counterB := idA, uint64(0), uint64(0)
		if inA {
			counterA, a.counters, a.ends, startA = uint64At(a.counters), a.counters[8:], a.ends[4:], startA+len(idA)
		}
		if inB {
			id, counterB, b.counters, b.ends, startB = idB, uint64At(b.counters), b.counters[8:], b.ends[4:], startB+len(idB)
		}
		order |= compareCounters(counterA, counterB)
		if merged != nil {
			merged.add(string(id), max(counterA, counterB))
		}
	}
	return order
}

// A builder writes a packed for which it has room enough, and maybe to spare.
type builder struct {
	bytes   []byte
	room, n int // how many entries fit, and how many there are
	idBytes int // how many are written
}

// scratchSize is how many bytes a builder has on the stack: about 30 entries.
const scratchSize = 640

// newBuilder returns a builder that works in scratch, if that is large enough.
func newBuilder(scratch []byte, entries, idBytes int) builder {
	if size := 4 + 12*entries + idBytes; size > len(scratch) {
		scratch = make([]byte, size)
	}
	return builder{bytes: scratch, room: entries}
}

// add appends an entry. Entries are added in order.
func (b *builder) add(id string, counter uint64) {
	b.idBytes += copy(b.bytes[4+12*b.room+b.idBytes:], id)
	binary.LittleEndian.PutUint64(b.bytes[4+8*b.n:], counter)
	binary.LittleEndian.PutUint32(b.bytes[4+8*b.room+4*b.n:], uint32(b.idBytes))
	b.n++
}

// done closes the gaps between the lists, and returns a copy of the result.
func (b *builder) done() packed {
	if b.n == 0 {
		return ""
	}
	binary.LittleEndian.PutUint32(b.bytes, uint32(b.n))
	ends, ids := b.bytes[4+8*b.room:][:4*b.n], b.bytes[4+12*b.room:][:b.idBytes]
	return packed(append(append(b.bytes[:4+8*b.n], ends...), ids...))
}
