// Package textfile turns a text file, however it was saved, into a stream of
// UTF-8. It undoes gzip, byte-order marks, UTF-16 and line ends that are a
// carriage return alone. A byte that is not UTF-8 is read as Windows-1252, and
// the caller can learn of that guess. CRLF is left as it is.
//
// It holds a fixed amount of memory, whatever the size of the stream.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
)

// ErrCut takes the place of io.EOF in a stream whose encoding shows that its
// end is missing. All that came before it is good.
var ErrCut = errors.New("the file is cut off")

const bufferSize = 64 << 10

// A Reader reads a text file as UTF-8.
type Reader struct {
	ctx      context.Context
	source   io.Reader
	mayBlock bool        // a Read of source may wait for a writer
	text     *normalizer // nil before the first Read
	err      error
	guessed  int // see Guessed

	// Of [Reader.Next].
	delivered int64      // bytes
	ahead     chan piece // nil unless a goroutine reads ahead, which then owns text
	stopped   atomic.Bool
}

// NewReader returns a reader of the text in r. Once ctx ends, its Read returns
// ctx's error, even if r is blocked. One call of r.Read may then be left
// running, and what that reads is lost.
func NewReader(ctx context.Context, r io.Reader) *Reader {
	return &Reader{ctx: ctx, source: r, mayBlock: mayBlock(r)}
}

// Read implements [io.Reader].
func (r *Reader) Read(p []byte) (int, error) {
	if err := r.prepare(); err != nil {
		return 0, err
	}
	n, err := r.text.Read(p)
	r.guessed = r.text.guessed
	return n, err
}

// prepare finds the encoding, the first time. It returns why no more can be read, or nil.
func (r *Reader) prepare() error {
	if r.err == nil {
		r.err = r.ctx.Err()
	}
	if r.err == nil && r.text == nil {
		var decoded io.Reader
		if decoded, r.err = decode(interruptible(r.ctx, r.source, r.mayBlock)); r.err == nil {
			r.text = newNormalizer(decoded)
		}
	}
	return r.err
}

// Guessed returns the first line so far, from 1, with a byte that is not UTF-8
// and was read as Windows-1252. It returns 0 if there is none.
func (r *Reader) Guessed() int { return r.guessed }

// notText lists how the files begin that people mistake for ones we can read.
var notText = []struct{ magic, what string }{
	{"\xff\xfe\x00\x00", "UTF-32: save it as UTF-8"},
	{"\x00\x00\xfe\xff", "UTF-32: save it as UTF-8"},
	{"PK\x03\x04", "a zip archive or a workbook: unpack it, or save it as CSV"},
	{"\xd0\xcf\x11\xe0", "a workbook: save it as CSV"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd: unpack it, or use gzip"},
	{"\xfd7zX", "compressed with xz: unpack it, or use gzip"},
	{"BZh", "compressed with bzip2: unpack it, or use gzip"},
	{"!<arch>\n", "an ar archive: unpack it"},
	{"SQLite format 3\x00", "an SQLite database: export its table as CSV"},
	{gzipMagic, "compressed twice: unpack it once"},
}

const gzipMagic = "\x1f\x8b"

// decode undoes what the first bytes of r declare.
func decode(r io.Reader) (io.Reader, error) {
	head, r := peek(r)
	if strings.HasPrefix(head, gzipMagic) {
		head, r = peek(&gunzipper{source: bufio.NewReaderSize(r, bufferSize)})
	}
	if len(head) == headSize && strings.HasSuffix(head, "ustar") && strings.Contains(head, "\x00") {
		return nil, errors.New("the file is a tar archive: unpack it, and name the files in it")
	}
	for _, kind := range notText {
		if strings.HasPrefix(head, kind.magic) {
			return nil, errors.New("the file is " + kind.what)
		}
	}
	// Without a mark, UTF-16 shows by the zero half of each ASCII character.
	zero := func(i int) bool { return len(head) >= 4 && head[i] == 0 && head[i+2] == 0 }
	switch {
	case strings.HasPrefix(head, "\xef\xbb\xbf"):
		return skip(r, 3)
	case strings.HasPrefix(head, "\xff\xfe"):
		return skip(newUTF16Reader(r, false), 3)
	case strings.HasPrefix(head, "\xfe\xff"):
		return skip(newUTF16Reader(r, true), 3)
	case zero(0) != zero(1):
		return newUTF16Reader(r, zero(0)), nil
	}
	return r, nil
}

// headSize reaches to the end of the mark in a tar archive's first header.
const headSize = 262

// peek returns the start of r, and a reader of all of r. So that a live stream is
// not held up, it stops at a line end, which no tar header has.
func peek(r io.Reader) (string, io.Reader) {
	var head [headSize]byte
	n := 0
	for n < len(head) {
		const longestMark = 4 // the byte-order mark of UTF-32
		if n >= longestMark && bytes.ContainsAny(head[:n], "\r\n") {
			break
		}
		more, err := r.Read(head[n:])
		if n += more; err != nil {
			r = failing{err}
			break
		}
	}
	return string(head[:n]), io.MultiReader(strings.NewReader(string(head[:n])), r)
}

func skip(r io.Reader, n int64) (io.Reader, error) {
	_, err := io.CopyN(io.Discard, r, n)
	return r, err
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

// A gunzipper unpacks a gzip stream, and tells a cut one from a damaged one.
type gunzipper struct {
	source   io.Reader
	unpacked *gzip.Reader
}

func (g *gunzipper) Read(p []byte) (n int, err error) {
	if g.unpacked == nil {
		g.unpacked, err = gzip.NewReader(g.source)
	}
	if err == nil {
		n, err = g.unpacked.Read(p)
	}
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		err = ErrCut
	case err != nil && !errors.Is(err, io.EOF):
		err = fmt.Errorf("cannot unpack the file: %w", err)
	}
	return n, err
}
