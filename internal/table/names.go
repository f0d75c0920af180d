package table

import (
	"math/bits"
	"math/rand/v2"
	"strings"
)

// Names numbers strings from 0, in the order in which they first appear. Its
// zero value is empty.
//
// Loading a history looks up two names for each operation, and most names are
// short. One that fits in a machine word is found without hashing or comparing
// a string, several times faster than in a map.
type Names struct {
	short  []slot // open addressing: a power of two in size, and at most half full
	shorts int    // slots in use
	long   map[string]int32
	names  []string
	size   int64
}

type slot struct {
	word   uint64 // 0 if the slot is free
	number int32
}

const maxShort = 7

// scatter is random, so that no file can be made to collide. It has no effect
// on the numbers.
var scatter = rand.Uint64() | 1

// wordOf returns a word, never 0, that is different for each short name.
func wordOf(name string) uint64 {
	n := len(name)
	word := uint64(n+1) << 56
	switch {
	case n >= 4: // the first four bytes and the last four, which overlap
		return word | uint64At4(name) | uint64At4(name[n-4:])<<(8*(n-4))
	case n > 0:
		return word | uint64(name[0]) | uint64(name[n/2])<<8 | uint64(name[n-1])<<16
	}
	return word
}

func uint64At4(s string) uint64 {
	_ = s[3]
	return uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24
}

// slotOf returns the slot that has word, or the free one where it belongs.
func (n *Names) slotOf(word uint64) *slot {
	high, low := bits.Mul64(word, scatter)
	for i := (high ^ low) * 0x9e3779b97f4a7c15 >> 32; ; i++ {
		if s := &n.short[i&uint64(len(n.short)-1)]; s.word == word || s.word == 0 {
			return s
		}
	}
}

// Find returns name's number, if it has one.
func (n *Names) Find(name string) (int32, bool) {
	if len(name) > maxShort || n.short == nil {
		number, ok := n.long[name]
		return number, ok
	}
	s := n.slotOf(wordOf(name))
	return s.number, s.word != 0
}

// Number returns name's number, and gives it one if it has none.
func (n *Names) Number(name string) int32 {
	if number, ok := n.Find(name); ok {
		return number
	}
	name = strings.Clone(name) // it may be part of a large buffer
	number := int32(len(n.names))
	n.names = append(n.names, name)
	n.size += int64(96 + len(name))
	if len(name) > maxShort {
		if n.long == nil {
			n.long = make(map[string]int32)
		}
		n.long[name] = number
		return number
	}
	if n.shorts++; 2*n.shorts > len(n.short) {
		n.grow()
	}
	word := wordOf(name)
	*n.slotOf(word) = slot{word, number}
	return number
}

func (n *Names) grow() {
	old := n.short
	// A small table is kept sparse, since each collision costs a mispredicted branch.
	if len(old) < 1<<14 {
		n.short = make([]slot, max(16, 4*len(old)))
	} else {
		n.short = make([]slot, 2*len(old))
	}
	for _, s := range old {
		if s.word != 0 {
			*n.slotOf(s.word) = s
		}
	}
}

// Name returns the string with the given number.
func (n *Names) Name(number int32) string { return n.names[number] }

// Len returns the number of strings.
func (n *Names) Len() int { return len(n.names) }
