package vclock

import "encoding/binary"

// An entry is one participant's counter.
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

// The sizes, in bytes, of the numbers in a packed. All are little-endian.
const (
	lengthSize  = 4
	counterSize = 8
	endSize     = 4
)

// endsStart returns where the ends of the ids start, in a packed of n entries.
func endsStart(n int) int { return lengthSize + n*counterSize }

// idsStart returns where the ids start, in a packed of n entries.
func idsStart(n int) int { return endsStart(n) + n*endSize }

// uint32At reads the number at the start of p. Package encoding/binary reads only
// slices of bytes, and the compiler makes one load of this too.
func uint32At(p packed) int {
	_ = p[3] // one check of the bounds serves all four bytes
	return int(uint32(p[0]) | uint32(p[1])<<8 | uint32(p[2])<<16 | uint32(p[3])<<24)
}

// uint64At is [uint32At] for a counter.
func uint64At(p packed) uint64 {
	_ = p[7]
	return uint64(p[0]) | uint64(p[1])<<8 | uint64(p[2])<<16 | uint64(p[3])<<24 |
		uint64(p[4])<<32 | uint64(p[5])<<40 | uint64(p[6])<<48 | uint64(p[7])<<56
}

// len returns the number of entries.
func (p packed) len() int {
	if p == "" {
		return 0
	}
	return uint32At(p)
}

// counters returns the list of the counters. p must have an entry.
func (p packed) counters() packed { return p[lengthSize:endsStart(uint32At(p))] }

// counter returns the counter of entry i.
func (p packed) counter(i int) uint64 { return uint64At(p[lengthSize+i*counterSize:]) }

// id returns the id of entry i, which starts where the one before it ends.
func (p packed) id(i int) string {
	n := p.len()
	ends := p[endsStart(n):]
	start := 0
	if i > 0 {
		start = uint32At(ends[(i-1)*endSize:])
	}
	end := uint32At(ends[i*endSize:])
	return string(p[idsStart(n):][start:end])
}

// idBytes returns the length of all ids together. p must have an entry.
func (p packed) idBytes() int { return len(p) - idsStart(p.len()) }

// withCounter returns a copy of p in which counter i is n.
func (p packed) withCounter(i int, n uint64) packed {
	var counter [counterSize]byte
	binary.LittleEndian.PutUint64(counter[:], n)
	at := lengthSize + i*counterSize
	return p[:at] + packed(counter[:]) + p[at+counterSize:]
}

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

// A builder writes a packed before the number of its entries is known. It lays the
// three lists out for the most entries that there can be, and closes the gaps at the end.
type builder struct {
	bytes   []byte
	room    int // how many entries fit
	n       int // how many entries are written
	idBytes int // how many bytes of ids are written
}

// scratchSize is how many bytes a builder has on the stack. That is about 30 entries with
// short ids, so building a usual clock allocates only the result.
const scratchSize = 640

// newBuilder returns a builder that works in scratch, if that is large enough.
func newBuilder(scratch []byte, entries, idBytes int) builder {
	if size := idsStart(entries) + idBytes; size > len(scratch) {
		scratch = make([]byte, size)
	}
	return builder{bytes: scratch, room: entries}
}

// add appends an entry. Entries are added in order.
func (b *builder) add(id string, counter uint64) {
	b.idBytes += copy(b.bytes[idsStart(b.room)+b.idBytes:], id)
	binary.LittleEndian.PutUint64(b.bytes[lengthSize+b.n*counterSize:], counter)
	binary.LittleEndian.PutUint32(b.bytes[endsStart(b.room)+b.n*endSize:], uint32(b.idBytes))
	b.n++
}

// done closes the gaps between the lists, and returns a copy of the result.
func (b *builder) done() packed {
	if b.n == 0 {
		return ""
	}
	binary.LittleEndian.PutUint32(b.bytes, uint32(b.n))
	ends := b.bytes[endsStart(b.room):][:b.n*endSize]
	ids := b.bytes[idsStart(b.room):][:b.idBytes]
	whole := b.bytes[:endsStart(b.n)]
	whole = append(whole, ends...)
	whole = append(whole, ids...)
	return packed(whole)
}
