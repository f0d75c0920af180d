package trace

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// This file turns lines such as "Alice: W(x,a) R(x,a), tells Bob" into operations.

var (
	// transactionName matches the names that textbooks give transactions: T1, T_2, Tx3, T₄.
	transactionName = regexp.MustCompile(`^(?i:t|tx|txn|trans|transaction)[ _-]?\pN+$`)

	textbookKinds = append(vocabulary[table.Kind]{{"d", table.Delete}, {"a", table.Append}}, kinds...)
)

// A textbook is the state of reading one such file.
type textbook struct {
	*loader
	reader   *syntax.TextbookReader
	user     string
	told     map[string][]uot.Op // the receives that come before each user's next operation
	messages int

	hasBegin      bool            // the file has a begin
	transactional map[string]bool // the users with an operation so far whose names are like T1
	grouped       Notice          // the place and the name of the first such user's second operation
}

func (l *loader) readTextbook() error {
	in := l.file.in
	reader, err := syntax.NewTextbookReader(in)
	if err != nil {
		return err
	}
	t := &textbook{loader: l, reader: reader, told: map[string][]uot.Op{}, transactional: map[string]bool{}}
	for {
		var name string
		t.user, name, err = reader.Next()
		t.op.Pos = in.Position(in.Line())
		switch {
		case errors.Is(err, io.EOF):
			t.noticeMissingBegin()
			return cmp.Or(t.checkAllTold(), io.EOF)
		case err != nil:
		case strings.EqualFold(name, "tells"):
			err = t.tell(reader.Word())
		default:
			err = t.takeOperation(name)
		}
		if err != nil {
			return err
		}
	}
}

// takeOperation takes the operation with the name.
func (t *textbook) takeOperation(name string) error {
	kind, ok := textbookKinds.find(name)
	if !ok || kind == annotation {
		return t.refuseOperation(name, "W, R, D, CAS, A, add, remove, list, increment, begin, commit, abort, send, receive and tells")
	}
	c := call{kind: kind}
	places, example := argumentsOf(&c)
	arguments, err := t.reader.Arguments(len(places))
	if err != nil {
		return err
	}
	if len(arguments) != len(places) {
		return t.faultf("want %s%s for this %s", name, example, kind.Name())
	}
	for i, d := range arguments {
		if places[i] != &c.key && isTextbookNothing(d) {
			d = syntax.Datum{Shape: syntax.Null}
		}
		*places[i] = d
	}
	if err := t.makeCanonical(&c); err != nil {
		return err
	}
	return t.perform(&c)
}

// argumentsOf returns the parts of c that its arguments give, and an example of those.
func argumentsOf(c *call) (places []*syntax.Datum, example string) {
	switch {
	case c.kind.IsBoundary():
		return nil, ""
	case c.kind.IsMessage():
		return []*syntax.Datum{&c.value}, "(m)"
	case c.kind.Expects():
		return []*syntax.Datum{&c.key, &c.expect, &c.value}, "(x,old,new)"
	case !hasValue(c.kind):
		return []*syntax.Datum{&c.key}, "(x)"
	}
	return []*syntax.Datum{&c.key, &c.value}, "(x,a)"
}

func isTextbookNothing(d syntax.Datum) bool {
	isWord := d.Text == "⊥" || strings.EqualFold(d.Text, "nil") || strings.EqualFold(d.Text, "null")
	return isWord && d.Shape == syntax.Bare
}

// tell sends a message, which the named user receives before its next operation.
func (t *textbook) tell(to string) error {
	t.messages++
	to = strings.Clone(to)
	id := "tells-" + strconv.Itoa(t.messages)
	if err := t.perform(&call{kind: table.Send, value: syntax.Datum{Text: id, Shape: syntax.Quoted}}); err != nil {
		return err
	}
	t.told[to] = append(t.told[to], uot.Op{User: to, Kind: uot.Receive, Value: id, Pos: t.op.Pos})
	t.file.held += 4 * bytesPerEntry
	return nil
}

// perform emits the user's next operation, after the messages that wait for it.
func (t *textbook) perform(c *call) error {
	pos := t.op.Pos
	for _, receive := range t.told[t.user] {
		t.op = receive
		t.op.Pos = pos
		if err := t.emit(); err != nil {
			return err
		}
	}
	delete(t.told, t.user)
	t.hasBegin = t.hasBegin || c.kind == table.Begin
	if t.grouped.Text == "" && transactionName.MatchString(t.user) {
		if t.transactional[t.user] {
			t.grouped = Notice{Pos: pos, Text: strings.Clone(t.user)}
		}
		t.transactional[strings.Clone(t.user)] = true
	}
	t.op = uot.Op{User: t.user, Pos: pos}
	return t.emitCall(c)
}

// checkAllTold refuses a message that no later operation follows. Its user may be
// misspelt, or may stand above, where the place of the receive is not known.
func (t *textbook) checkAllTold() error {
	var waiting []uot.Op
	for _, receives := range t.told {
		waiting = append(waiting, receives[0])
	}
	if len(waiting) == 0 {
		return nil
	}
	first := slices.MinFunc(waiting, func(a, b uot.Op) int {
		return cmp.Or(cmp.Compare(a.Pos.Line, b.Pos.Line), strings.Compare(a.User, b.User))
	})
	return syntax.ErrorAt(first.Pos, "%s is told here, but has no operation further on: put its line below, or use send(m) and receive(m)", text.Quote(first.User))
}

// noticeMissingBegin points out lines that are named like transactions, but are none.
func (t *textbook) noticeMissingBegin() {
	if t.grouped.Text != "" && !t.hasBegin {
		t.noticef(t.grouped.Pos, "%s is read as a user whose operations stand alone: if it is a transaction, put begin before its operations and commit after them",
			text.Quote(t.grouped.Text))
	}
}
