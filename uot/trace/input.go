package trace

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/internal/textfile"
	"github.com/consistency/consistency/uot"
)

// The limits of a file.
const (
	maxRecord  = 16 << 20 // bytes of a record, and between two
	maxNesting = 1000
	maxLines   = math.MaxInt32

	maxElements     = 1 << 20 // of a list, and operations of a transaction that is one record
	maxValueNesting = 32
)

const (
	minWindow = 1 << 10
	maxWindow = 64 << 10 // unless a record needs more
)

// A cursor is a place in a text. Parsers are its methods, and return false
// where they cannot go on. The cursor then stands at the fault, and is at the
// end of the text if more text might have helped.
type cursor struct {
	text  string
	at    int
	line  int
	fault string // what a parser that returned false has to say
}

// want fails a parser that needed something else.
func (c *cursor) want(what string) bool {
	found, _, _ := strings.Cut(c.text[c.at:min(c.at+20, len(c.text))], "\n")
	if found = strings.ToValidUTF8(strings.TrimSuffix(found, "\r"), ""); found == "" {
		return c.fail("want " + what + ", but the line ends")
	}
	return c.fail("want " + what + " at " + text.Quote(found))
}

func (c *cursor) fail(fault string) bool {
	c.fault = fault
	return false
}

// peek returns the next byte, or 0 at the end.
func (c *cursor) peek() byte {
	if c.at < len(c.text) {
		return c.text[c.at]
	}
	return 0
}

// An input is a cursor whose text is a window on a file. A string that is cut from
// it keeps the whole window in memory, so whatever is kept for long is copied.
type input struct {
	cursor
	name   string
	source *textfile.Reader
	buffer []byte
	ended  bool // the window reaches the end of the file
	cut    bool // the file's encoding shows that its end is missing
	idle   int  // bytes that earlier windows passed since the last record
	record int  // where the last record ended in this window, or 0
}

func (in *input) position(line int) uot.Position { return uot.Position{File: in.name, Line: line} }

func (in *input) errorf(line int, format string, args ...any) error {
	return errorAt(in.position(line), format, args...)
}

func errorAt(pos uot.Position, format string, args ...any) error {
	return &uot.InputError{Pos: pos, Reason: fmt.Sprintf(format, args...)}
}

// fill drops the text before the cursor, and reads on.
func (in *input) fill() error {
	kept := in.text[in.at:]
	in.idle += in.at - in.record
	switch {
	case len(kept) > maxRecord:
		return in.errorf(in.line, "the record that starts here does not end within the limit of %d MiB", maxRecord>>20)
	case in.idle > maxRecord:
		return in.errorf(in.line, "over %d MiB of text before this line hold no record", maxRecord>>20)
	case in.line > maxLines:
		return in.errorf(in.line, "the file has more than %s lines", text.Count(maxLines))
	}
	// A long record is parsed again after each fill. Doubling keeps that linear.
	least := len(kept) + 1
	if len(kept) > minWindow {
		least = min(2*len(kept), maxRecord+1)
	}
	if size := max(least, minWindow, min(4*len(in.buffer), maxWindow)); size > len(in.buffer) {
		in.buffer = make([]byte, size)
	}
	n := copy(in.buffer, kept)
	for n < least && !in.ended {
		more, err := in.source.Read(in.buffer[n:])
		n += more
		in.cut = errors.Is(err, textfile.ErrCut)
		in.ended = in.cut || errors.Is(err, io.EOF)
		if err != nil && !in.ended {
			return &readError{in.position(0), err}
		}
	}
	in.text, in.at, in.record = string(in.buffer[:n]), 0, 0
	return nil
}

// A readError is a failure to get a file's text.
type readError struct {
	pos uot.Position
	err error
}

func (e *readError) Error() string { return e.Unwrap()[0].Error() }

// Unwrap makes it an InputError as well as its cause.
func (e *readError) Unwrap() []error {
	return []error{&uot.InputError{Pos: e.pos, Reason: e.err.Error()}, e.err}
}

// errCut says that the file ends within the record at the cursor.
var errCut = errors.New("the file ends within a record")

// padding is what may follow a cut: an editor adds a line end, and a file
// system that crashed leaves zeros.
const padding = " \t\r\n\x00"

// parse runs a parser of one record, and runs it again on a longer window for
// as long as it fails for want of text.
func (in *input) parse(parser func() bool) error {
	for {
		at, line := in.at, in.line
		if parser() {
			return nil
		}
		if strings.TrimLeft(in.text[in.at:], padding) != "" {
			if in.line != line {
				return in.errorf(line, "%s, on line %d", in.fault, in.line)
			}
			return in.errorf(line, "%s", in.fault)
		}
		in.at, in.line = at, line
		if in.ended {
			return errCut
		}
		if err := in.fill(); err != nil {
			return err
		}
	}
}

// peekLine returns the line at the cursor with its line end, or "" at the end of
// the file.
func (in *input) peekLine() (string, error) {
	for {
		rest := in.text[in.at:]
		if end := strings.IndexByte(rest, '\n'); end >= 0 {
			return rest[:end+1], nil
		}
		if in.ended {
			return rest, nil
		}
		if err := in.fill(); err != nil {
			return "", err
		}
	}
}

// skipLine moves past what peekLine returned.
func (in *input) skipLine(line string) { in.at, in.line = in.at+len(line), in.line+1 }

// recordDone marks the cursor as the end of a record.
func (in *input) recordDone() { in.idle, in.record = 0, in.at }

// filler may stand between records. Files that were joined have byte-order
// marks there.
const filler = " \t\r\n,\ufeff"

// longestMark is how many bytes tell a comment or a byte-order mark.
const longestMark = 3

// isComment reports whether s starts a comment between records, as EDN, a
// script or a Markdown code fence has it.
func isComment(s string) bool {
	if len(s) > 1 && s[0] == '#' { // in EDN, a tag or a discard follows it at once
		return s[1] <= ' ' || s[1] == '#' || s[1] == '!'
	}
	return strings.HasPrefix(s, ";") || strings.HasPrefix(s, "//") || strings.HasPrefix(s, "```")
}

// nextRecord moves past filler and comments, and reports whether text follows.
func (in *input) nextRecord(format Format) (bool, error) {
	for {
		rest := in.text[in.at:]
		first := in.peek()
		switch {
		case first == '\n':
			in.at, in.line = in.at+1, in.line+1
		case first == '{' || first == 'r' || first == 'w':
			return true, nil
		case first == ';' && format != EDN: // it may stand between two records, and so is no comment
			return true, nil
		case first == ' ' || first == '\r' || first == '\t' || first == ',':
			in.at++
		case !in.ended && (len(rest) < longestMark || isComment(rest) && !strings.Contains(rest, "\n")):
			if err := in.fill(); err != nil {
				return false, err
			}
		case isComment(rest):
			comment, _, _ := strings.Cut(rest, "\n")
			in.at += len(comment)
		case strings.HasPrefix(rest, "\ufeff"):
			in.at += utf8.RuneLen('\ufeff')
		default:
			return rest != "", nil
		}
	}
}

// An arena makes many small strings with few allocations.
type arena struct{ block strings.Builder }

const arenaBlock = 2 << 10

// reserve makes room for n bytes, and returns where they will start in the block.
func (a *arena) reserve(n int) int {
	if a.block.Cap()-a.block.Len() < n {
		a.block.Reset()
		a.block.Grow(max(n, arenaBlock))
	}
	return a.block.Len()
}

// since returns what was written to the block from start on.
func (a *arena) since(start int) string { return a.block.String()[start:] }

// clone returns a copy of s, which keeps no window alive.
func (a *arena) clone(s string) string {
	if s == "" {
		return ""
	}
	start := a.reserve(len(s))
	a.block.WriteString(s)
	return a.since(start)
}
