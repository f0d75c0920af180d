package uot

import (
	"fmt"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/vclock"
)

// An Op is one operation of one user. Later releases may add
// fields, so write its literals with field names.
type Op struct {
	User string
	Kind Kind
	// Key is empty for a message, and for the begin and end of a transaction. For a
	// [List] it is the prefix.
	Key string
	// Value is what was read, written, appended, added or removed, or the id of the message.
	// For an [Increment] it is the amount in decimal, and for a [List] the keys.
	Value string
	// Missing says that the value is nothing: a read found nothing, or a
	// compare-and-set removes the key. Value is then empty. A table sets it for
	// each Delete, and takes a Write of nothing as a Delete.
	Missing bool
	// List says that Value is a list, as [ListOf] returns it. A read of a key that
	// grows by appends gives a list, or else the elements' joined text.
	List bool
	// Expect is the value that a compare-and-set needs the key to hold. If it needs
	// the key to hold nothing, ExpectMissing is true and Expect is empty.
	Expect        string
	ExpectMissing bool
	// NotSwapped says that a compare-and-set ran and found something else, so that
	// it wrote nothing. Its Status is OK.
	NotSwapped bool
	// Final says that a Read or a List was made after the store had been given time to
	// converge. The model eventual is judged on such reads.
	Final  bool `json:",omitempty"`
	Status Status
	// Start and End are when the call was made and when it returned. The zero
	// time means not known. Times lie between the years 1678 and 2261, and a
	// count of nanoseconds n is time.Unix(0, n).
	Start, End time.Time
	// Logical counts the operations of each user that this one knew of, itself
	// included. Physical has the latest reading of each user's clock that it
	// knew of. Both are optional.
	Logical, Physical vclock.Clock
	// Pos is where the operation was read from, if from a file.
	Pos Position
}

// String returns a short form for logs, such as: alice write "cart" = "v1".
func (op Op) String() string {
	s := text.Printable(op.User) + " " + op.Kind.String()
	kind := op.Kind.stored()
	value := text.Value(op.Value, op.Missing, op.List)
	if kind.HasKey() {
		s += " " + text.Quote(op.Key)
	}
	if kind.Expects() {
		s += " from " + text.Value(op.Expect, op.ExpectMissing, false)
	}
	switch {
	case kind.Sign() != "":
		s += " " + kind.Sign() + " " + value
	case kind.IsMessage() || !kind.Valid():
		s += " " + value
	}
	if op.NotSwapped {
		s += " (not swapped)"
	}
	if op.Final {
		s += " (final)"
	}
	if op.Status != OK {
		s += " (" + op.Status.String() + ")"
	}
	return s
}

// ListOf returns the Value of an [Op] whose List is true, such as [1,2,"x"].
func ListOf(elements ...string) string {
	list := []byte{'['}
	for _, element := range elements {
		list = table.AppendElement(list, element)
	}
	return string(append(list, ']'))
}

// Elements returns the elements of op's value, or nil if it is not a list.
func (op Op) Elements() []string {
	if !op.List {
		return nil
	}
	return slices.Collect(table.Elements(op.Value))
}

// A Position is a place in a file. The zero value is no place.
type Position struct {
	File string
	Line int // from 1
}

// String returns "file:line", or as much of that as is known.
func (p Position) String() string {
	switch {
	case p.Line == 0:
		return text.Printable(p.File)
	case p.File == "":
		return fmt.Sprintf("line %d", p.Line)
	}
	return fmt.Sprintf("%s:%d", text.Printable(p.File), p.Line)
}

// An InputError says that a history is malformed, and so has no verdict.
type InputError struct {
	Pos    Position // where, if the history came from a file
	Reason string
}

// Error returns the position and the reason.
func (e *InputError) Error() string {
	if e.Pos == (Position{}) {
		return e.Reason
	}
	return e.Pos.String() + ": " + e.Reason
}

// An Annotation is something that happened around the operations, such as a
// fault that a test injected. Reports show it, and checks ignore it.
type Annotation struct {
	Time time.Time // zero if not known
	Text string
	Pos  Position
}
