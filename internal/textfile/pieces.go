package textfile

import (
	"strings"
	"sync/atomic"
)

// Getting text from a file, checking its encoding and making strings of it is a quarter of
// the work of reading a history. So for a long file another goroutine does that, a few
// pieces ahead of the one that parses them.
//
// It does so only if the source never waits for a writer. A Read that waits cannot be
// stopped, so the goroutine could not be made to end.

const (
	// pieceSize makes it rare that one goroutine has to wake the other, and still lets a
	// piece fit into a processor's second cache.
	pieceSize = 256 << 10
	// piecesAhead evens out the pieces that take longer to parse or to read.
	piecesAhead = 2
)

// A piece is a part of the text, and what the reader knew at its end.
type piece struct {
	text    string
	guessed int   // see Reader.Guessed
	err     error // that follows the text
}

// Next returns the next piece of the text, which is not empty, or else the error that
// [Reader.Read] would return. It spares a caller who needs strings from copying. Such a
// caller must not use Read too, and must call [Reader.Stop] in the end.
func (r *Reader) Next() (string, error) {
	for r.prepare() == nil {
		p := r.nextPiece()
		r.guessed = p.guessed
		r.err = p.err
		r.delivered += int64(len(p.text))
		if p.text != "" {
			return p.text, nil
		}
	}
	return "", r.err
}

func (r *Reader) nextPiece() piece {
	isLong := r.delivered >= pieceSize
	if r.ahead == nil && isLong && !r.mayBlock {
		r.ahead = make(chan piece, piecesAhead)
		go readAhead(r.text, r.ahead, &r.stopped)
	}
	if r.ahead != nil {
		return <-r.ahead
	}
	text, err := r.text.next()
	return piece{string(text), r.text.guessed, err}
}

// Stop ends the goroutine that reads ahead, if there is one, and waits until it has let go
// of the source.
func (r *Reader) Stop() {
	if r.ahead == nil {
		return
	}
	r.stopped.Store(true)
	for range r.ahead {
		// The goroutine closes the channel when it returns.
	}
}

// readAhead sends the rest of the text, up to its first error. Each piece ends with a whole
// line if it can, so that the parser need not join a record from two.
func readAhead(source *normalizer, pieces chan<- piece, stopped *atomic.Bool) {
	defer close(pieces)
	partialLine := ""
	for !stopped.Load() {
		p := readPiece(source, partialLine)
		partialLine = ""
		if end := strings.LastIndexByte(p.text, '\n'); end >= 0 && p.err == nil {
			partialLine = p.text[end+1:]
			p.text = p.text[:end+1]
		}
		pieces <- p
		if p.err != nil {
			return
		}
	}
}

// readPiece returns start, and enough of the text after it to make a piece.
func readPiece(source *normalizer, start string) piece {
	var text strings.Builder
	text.Grow(len(start) + pieceSize)
	text.WriteString(start)
	for text.Len()-len(start)+bufferSize <= pieceSize { // there is room for another read
		more, err := source.next()
		if err != nil {
			return piece{text.String(), source.guessed, err}
		}
		text.Write(more)
	}
	return piece{text.String(), source.guessed, nil}
}
