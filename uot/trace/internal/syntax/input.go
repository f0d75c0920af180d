package syntax

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/internal/textfile"
	"github.com/consistency/consistency/uot"
)

// The limits of a file. They bound the memory and the stack that a damaged one can take.
const (
	MaxRecord   = 16 << 20 // bytes of a record, and between two
	MaxElements = 1 << 20  // of a list, and operations of a transaction that is one record
	MaxLines    = math.MaxInt32
	maxNesting  = 1000
)

// shortRecord is the bytes up to which it costs little to parse a record again.
const shortRecord = 1 << 10

// An Input is a cursor whose text is a window on a file. A string that is cut from
// it keeps the whole window in memory, so whatever is kept for long is copied.
type Input struct {
	// Skipped counts the lines that hold no operation.
	Skipped SkippedLines

	cursor
	name   string
	source *textfile.Reader
	unread string // of the source's last piece, what the window had no room for
	ended  bool   // the window reaches the end of the file
	cut    bool   // the file's encoding shows that its end is missing
	idle   int    // bytes that earlier windows passed since the last record
	record int    // where the last record ended in this window, or 0
	inHand int    // bytes of the line that NextLine returned, which starts at the cursor
}

// NewInput returns an input at the start of a file, which positions call name.
func NewInput(name string, source *textfile.Reader) *Input {
	return &Input{cursor: cursor{line: 1}, name: name, source: source}
}

// Line returns the number of the line that the input has reached.
func (in *Input) Line() int { return in.line }

// LostItsEnd reports whether the file's encoding, such as gzip, shows that its end is missing.
func (in *Input) LostItsEnd() bool { return in.cut }

// Position returns the position of a line of the file. Line 0 stands for the whole file.
func (in *Input) Position(line int) uot.Position { return uot.Position{File: in.name, Line: line} }

// Errorf returns an error in a line of the file.
func (in *Input) Errorf(line int, format string, args ...any) error {
	return ErrorAt(in.Position(line), format, args...)
}

// ErrorAt returns a [*uot.InputError].
func ErrorAt(pos uot.Position, format string, args ...any) error {
	return &uot.InputError{Pos: pos, Reason: fmt.Sprintf(format, args...)}
}

// SkippedLines counts some lines of a file.
type SkippedLines struct{ First, Count int }

// Add counts a line.
func (s *SkippedLines) Add(line int) {
	if s.Count == 0 {
		s.First = line
	}
	s.Count++
}

// fill drops the text before the cursor, and reads on.
func (in *Input) fill() error {
	kept := in.text[in.at:]
	in.idle += in.at - in.record
	switch {
	case len(kept) > MaxRecord:
		return in.Errorf(in.line, "the record that starts here does not end within the limit of %d MiB", MaxRecord>>20)
	case in.idle > MaxRecord:
		return in.Errorf(in.line, "over %d MiB of text before this line hold no record", MaxRecord>>20)
	case in.line > MaxLines:
		return in.Errorf(in.line, "the file has more than %s lines", text.Count(MaxLines))
	}
	// A long record is parsed again after each fill. Doubling keeps that linear.
	least := len(kept) + 1
	if len(kept) > shortRecord {
		least = min(2*len(kept), maxWindow)
	}
	parts := make([]string, 0, 2)
	if kept != "" { // otherwise one piece makes the window, and is not copied
		parts = append(parts, kept)
	}
	for size := len(kept); size < least && !in.ended; {
		piece, err := in.nextPiece(maxWindow - size)
		if err != nil {
			return err
		}
		parts = append(parts, piece)
		size += len(piece)
	}
	in.text = strings.Join(parts, "")
	in.at = 0
	in.record = 0
	return nil
}

// maxWindow is just enough to show that a record is too long.
const maxWindow = MaxRecord + 1

// nextPiece returns up to limit more bytes of the file, or none at its end.
func (in *Input) nextPiece(limit int) (string, error) {
	if in.unread == "" {
		var err error
		in.unread, err = in.source.Next()
		in.cut = errors.Is(err, textfile.ErrCut)
		in.ended = in.cut || errors.Is(err, io.EOF)
		if err != nil && !in.ended {
			return "", &readError{in.Position(0), err}
		}
	}
	piece := in.unread[:min(limit, len(in.unread))]
	in.unread = in.unread[len(piece):]
	return piece, nil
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

// A Cut is the error of a reader whose file ends within a record. What that means
// for the history is for the caller to decide.
type Cut struct {
	Line int
	Text string // from the start of the record to the end of the file, without padding
}

func (*Cut) Error() string { return "the file ends within a record" }

// cutHere returns the cut of the record at the cursor, and moves to the end of the file.
func (in *Input) cutHere() *Cut {
	cut := &Cut{Line: in.line, Text: TrimPadding(in.text[in.at:])}
	in.at = len(in.text)
	return cut
}

// errCut is what parse returns if the file ends within the record at the cursor.
var errCut = errors.New("cut")

// TrimPadding returns s without the padding at its end.
func TrimPadding(s string) string { return strings.TrimRight(s, padding) }

// padding is what may follow a cut: an editor adds a line end, and a file
// system that crashed leaves zeros.
const padding = " \t\r\n\x00"

// parse runs a parser of one record, and runs it again on a longer window for
// as long as it fails for want of text.
func (in *Input) parse(parser func() bool) error {
	for {
		at := in.at
		line := in.line
		if parser() {
			return nil
		}
		if strings.TrimLeft(in.text[in.at:], padding) != "" {
			if in.line != line {
				return in.Errorf(line, "%s, on line %d", in.fault, in.line)
			}
			return in.Errorf(line, "%s", in.fault)
		}
		in.at = at
		in.line = line
		if in.ended {
			return errCut
		}
		if err := in.fill(); err != nil {
			return err
		}
	}
}

// NextLine returns the next line with its line end, or [io.EOF]. [Input.Line] is then its number.
func (in *Input) NextLine() (string, error) {
	in.finishLine()
	for {
		line := in.text[in.at:]
		if end := strings.IndexByte(line, '\n'); end >= 0 {
			line = line[:end+1]
		} else if !in.ended {
			if err := in.fill(); err != nil {
				return "", err
			}
			continue
		}
		if line == "" {
			return "", io.EOF
		}
		in.inHand = len(line)
		return line, nil
	}
}

// UnreadLine makes [Input.NextLine] return the same line again.
func (in *Input) UnreadLine() { in.inHand = 0 }

// finishLine moves past the line that NextLine returned, if any.
func (in *Input) finishLine() {
	if in.inHand > 0 {
		in.at += in.inHand
		in.line++
		in.inHand = 0
	}
}

// recordDone marks the cursor as the end of a record.
func (in *Input) recordDone() {
	in.idle = 0
	in.record = in.at + in.inHand
}
