package syntax

import (
	"encoding/binary"
	"math"
	"math/bits"
)

func isDigit(b byte) bool { return b-'0' < 10 }

// lower returns the lower case of an ASCII letter, and no letter for any other byte.
func lower(b byte) byte { return b | 0x20 }

// IsDigits reports whether s is one or more decimal digits.
func IsDigits(s string) bool { return s != "" && digitsEnd(s, 0) == len(s) }

// Text is scanned eight bytes at a time, as one word. That is as much for the
// branches that it saves as for the bytes: no processor can predict where a loop
// over the digits of a number will end.
const eachByte = 0x0101010101010101

// bytesBelow sets the top bit of the first byte of w that is below limit, and of
// no byte before that.
func bytesBelow(w uint64, limit byte) uint64 {
	return (w - eachByte*uint64(limit)) &^ w & (eachByte * 0x80)
}

// nonDigits sets the top bit of the first byte of w that is not a digit, and of
// no byte before that.
func nonDigits(w uint64) uint64 {
	w ^= eachByte * '0'
	return (w | (w + eachByte*(0x80-10))) & (eachByte * 0x80)
}

// digitsEnd returns the place of the first byte from at on that is not a digit,
// or the end of s.
func digitsEnd(s string, at int) int {
	for ; at+8 <= len(s); at += 8 {
		if ends := nonDigits(wordAt(s[at:])); ends != 0 {
			return at + bits.TrailingZeros64(ends)/8
		}
	}
	for at < len(s) && isDigit(s[at]) {
		at++
	}
	return at
}

// leadingDigits returns how many digits w starts with.
func leadingDigits(w uint64) int { return bits.TrailingZeros64(nonDigits(w)) / 8 }

// valueOfDigits returns the number that the first size bytes of w spell, which are digits.
func valueOfDigits(w uint64, size int) uint64 {
	w <<= uint(8 * (8 - size)) // which drops the other bytes, and gives the number leading zeros
	// Join neighbours: eight digits make four pairs, two fours and one number.
	w = w & (eachByte * 0x0f) * (10<<8 + 1) >> 8
	w = w & 0x00ff00ff00ff00ff * (100<<16 + 1) >> 16
	return w & 0x0000ffff0000ffff * (10000<<32 + 1) >> 32
}

func hasLeadingZero(digits string) bool { return len(digits) > 1 && digits[0] == '0' }

// SmallInteger returns the number that s spells, if s is digits alone and fits
// an int64. It is the fast path for times and counters.
func SmallInteger(s string) (int64, bool) {
	const longest = 19 // digits of an int64
	if s == "" || len(s) > longest {
		return 0, false
	}
	first := (len(s)-1)%8 + 1 // digits, after which only whole words are left
	w := firstBytes(s, first)
	if leadingDigits(w) < first {
		return 0, false
	}
	n := valueOfDigits(w, first)
	for i := first; i < len(s); i += 8 {
		if w = wordAt(s[i:]); nonDigits(w) != 0 {
			return 0, false
		}
		n = 1e8*n + valueOfDigits(w, 8)
	}
	return int64(n), n <= math.MaxInt64
}

// firstBytes returns a word that starts with the first size bytes of s, which are one to eight.
func firstBytes(s string, size int) (w uint64) {
	if size >= 4 { // as two halves, which may overlap
		low := binary.LittleEndian.Uint32([]byte(s[:4]))
		high := binary.LittleEndian.Uint32([]byte(s[size-4 : size]))
		return uint64(low) | uint64(high)<<(8*(size-4))
	}
	for i := range size {
		w |= uint64(s[i]) << (8 * i)
	}
	return w
}
