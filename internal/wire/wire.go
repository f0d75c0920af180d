// Package wire reads and writes the parts of compact binary encodings.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// AppendString appends the length of s and then s.
func AppendString(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// AppendNumbers appends each number as an unsigned varint.
func AppendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

// A Reader takes values off the front of an encoding. After the first fault it
// returns zero values, so a caller checks for an error once, with Close.
type Reader struct {
	data string
	at   int
	err  error
}

// NewReader returns a Reader of data. The strings that it returns share data's
// memory.
func NewReader(data string) Reader { return Reader{data: data} }

// Fail records that the encoding is damaged, unless a fault is recorded already.
func (r *Reader) Fail(cause string) {
	if r.err == nil {
		r.err = errors.New("damaged encoding: " + cause)
	}
	r.at = len(r.data)
}

// Version reads a version, which must be want.
func (r *Reader) Version(want uint64) {
	if got := r.Uvarint(); got != want && r.err == nil {
		r.at, r.err = len(r.data), fmt.Errorf("the encoding has version %d, and this release reads version %d", got, want)
	}
}

// Uvarint reads an unsigned varint, which must be in its shortest form.
func (r *Reader) Uvarint() uint64 {
	var n uint64
	rest := r.data[r.at:]
	for i := range len(rest) {
		b := rest[i]
		n |= uint64(b&0x7f) << (7 * uint(i) & 63)
		if b < 0x80 || i == 9 {
			if i > 0 && b == 0 || i == 9 && b > 1 {
				r.Fail("a number is malformed")
				return 0
			}
			r.at += i + 1
			return n
		}
	}
	r.Fail("it is cut short")
	return 0
}

// Varint reads a signed varint.
func (r *Reader) Varint() int64 {
	n := r.Uvarint()
	return int64(n>>1) ^ -int64(n&1)
}

// Count reads the length of a list of at most limit items, each of which takes
// at least itemSize bytes. The result is safe to allocate.
func (r *Reader) Count(itemSize, limit int) int {
	n := r.Uvarint()
	switch {
	case n > uint64(limit):
		r.Fail(fmt.Sprintf("it has %d entries, and the limit is %d", n, limit))
	case n > uint64((len(r.data)-r.at)/itemSize):
		r.Fail("it is cut short")
	default:
		return int(n)
	}
	return 0
}

// String reads what AppendString wrote.
func (r *Reader) String() string {
	n := r.Uvarint()
	if n > uint64(len(r.data)-r.at) {
		r.Fail("it is cut short")
		return ""
	}
	r.at += int(n)
	return r.data[r.at-int(n) : r.at]
}

// More reports whether anything is left to read.
func (r *Reader) More() bool { return r.at < len(r.data) }

// Close returns the first fault. Bytes that are left over are one.
func (r *Reader) Close() error {
	if r.More() {
		r.Fail("bytes follow its end")
	}
	return r.err
}
