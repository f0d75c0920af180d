package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// A converter is a reader that passes its source through a function.
type converter struct {
	source io.Reader
	// convert returns the output for the first used bytes of in. It may leave a
	// few for the next call, unless last says that there is none.
	convert func(in []byte, last bool) (out []byte, used int, err error)

	buffer    []byte
	left, out []byte // not yet converted, and not yet delivered
	err       error
}

func (c *converter) Read(p []byte) (int, error) {
	out, err := c.next()
	n := copy(p, out)
	c.out = out[n:]
	return n, err
}

// next returns some output, which is valid until the next call, or else an error.
func (c *converter) next() ([]byte, error) {
	for len(c.out) == 0 {
		if c.err != nil {
			return nil, c.err
		}
		if len(c.buffer) < bufferSize { // a small file needs no large buffer
			c.buffer = make([]byte, max(1<<10, 4*len(c.buffer)))
		}
		kept := copy(c.buffer, c.left)
		n, readErr := c.source.Read(c.buffer[kept:])
		in := c.buffer[:kept+n]
		out, used, err := c.convert(in, readErr != nil)
		c.out = out
		c.left = in[used:]
		c.err = readErr
		sourceFailed := readErr != nil && !errors.Is(readErr, io.EOF) // which then explains err
		if err != nil && !sourceFailed {
			c.err = err
		}
	}
	out := c.out
	c.out = nil
	return out, nil
}

func newUTF16Reader(r io.Reader, bigEndian bool) io.Reader {
	var order binary.ByteOrder = binary.LittleEndian
	if bigEndian {
		order = binary.BigEndian
	}
	var out []byte
	return &converter{source: r, convert: func(in []byte, last bool) ([]byte, int, error) {
		out = out[:0]
		used := 0
		for len(in)-used >= 2 {
			char := rune(order.Uint16(in[used:]))
			size := 2
			if utf16.IsSurrogate(char) {
				if len(in)-used < 4 {
					break
				}
				char = utf16.DecodeRune(char, rune(order.Uint16(in[used+2:])))
				size = 4
				if char == utf8.RuneError {
					return out, used, errors.New("the file is damaged UTF-16: it has half of a surrogate pair")
				}
			}
			out = utf8.AppendRune(out, char)
			used += size
		}
		if last && used < len(in) {
			return out, used, ErrCut
		}
		return out, used, nil
	}}
}

// A normalizer makes its source valid UTF-8 whose lines end in LF or CRLF.
type normalizer struct {
	converter
	// The first line end decides whether a carriage return alone ends a line.
	// In a file of LF or CRLF it is data.
	sawLineEnd, loneCR bool
	lines              int // line ends so far
	guessed            int // see Reader.Guessed
	decoded            []byte
}

func newNormalizer(r io.Reader) *normalizer {
	n := new(normalizer)
	n.converter = converter{source: r, convert: n.normalize}
	return n
}

func (n *normalizer) normalize(in []byte, last bool) ([]byte, int, error) {
	if !last {
		in = in[:len(in)-undecided(in)]
	}
	n.normalizeLineEnds(in)
	out := in
	if !utf8.Valid(in) {
		out = n.decodeWindows1252(in)
	}
	n.lines += bytes.Count(in, []byte{'\n'})
	return out, len(in), nil
}

// undecided returns how many bytes at the end of b depend on what follows them.
func undecided(b []byte) int {
	if bytes.HasSuffix(b, []byte{'\r'}) {
		return 1
	}
	for n := 1; n < utf8.UTFMax && n <= len(b); n++ {
		if !utf8.FullRune(b[len(b)-n:]) {
			return n
		}
	}
	return 0
}

func (n *normalizer) normalizeLineEnds(b []byte) {
	lone := func(i int) bool { return b[i] == '\r' && !bytes.HasPrefix(b[i:], []byte("\r\n")) }
	if !n.sawLineEnd {
		if i := bytes.IndexAny(b, "\r\n"); i >= 0 {
			n.sawLineEnd = true
			n.loneCR = lone(i)
		}
	}
	for i := 0; n.loneCR && i < len(b); i++ {
		if lone(i) {
			b[i] = '\n'
		}
	}
}

// windows1252 has the characters of the bytes 0x80 to 0x9F. Each byte above
// them is the character with its own number.
var windows1252 = []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ")

func (n *normalizer) decodeWindows1252(in []byte) []byte {
	n.decoded = n.decoded[:0]
	for i := 0; i < len(in); {
		char, size := utf8.DecodeRune(in[i:])
		if char == utf8.RuneError && size == 1 {
			if char = rune(in[i]); char < 0xa0 {
				char = windows1252[char-0x80]
			}
			if n.guessed == 0 {
				n.guessed = 1 + n.lines + bytes.Count(in[:i], []byte{'\n'})
			}
		}
		n.decoded = utf8.AppendRune(n.decoded, char)
		i += size
	}
	return n.decoded
}
