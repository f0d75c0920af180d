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
	// Key is empty for a message, and for the begin and end of a transaction.
	Key string
	// Value is what was read, written or appended, or the id of the message.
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
	Status     Status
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
	key, value := " "+text.Quote(op.Key), text.Value(op.Value, op.Missing, op.List)
	switch op.Kind {
	case Begin, Commit, Abort:
	case Read, Write:
		s += key + " = " + value
	case Delete:
		s += key
	case Append:
		s += key + " += " + value
	case CompareAndSet:
		s += key + " from " + text.Value(op.Expect, op.ExpectMissing, false) + " to " + value
	default:
		s += " " + value
	}
	if op.NotSwapped {
		s += " (not swapped)"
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

// A Kind is what an operation does. The zero value is not a kind.
type Kind uint8

// The kinds. Send and Receive are messages between users that do not pass
// through the store: a phone call, a queue, a request.
const (
	Read Kind = iota + 1
	Write
	Send
	Receive
	Delete        // a write of nothing
	CompareAndSet // writes Value if the key holds Expect
	Append        // adds Value at the end of what the key holds

	// A user's operations from a Begin to a Commit or an Abort are one transaction.
	// The Commit's status says whether it took effect.
	Begin
	Commit
	Abort
)

var kindNames = [...]string{
	Read: "read", Write: "write", Send: "send", Receive: "receive",
	Delete: "delete", CompareAndSet: "cas", Append: "append", Begin: "begin", Commit: "commit", Abort: "abort",
}

// String returns the kind's name in history files, such as "read" or "cas".
func (k Kind) String() string {
	if k < Read || k > Abort {
		return fmt.Sprintf("Kind(%d)", uint8(k))
	}
	return kindNames[k]
}

// MarshalText returns the text of [Kind.String].
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads the text of [Kind.String].
func (k *Kind) UnmarshalText(name []byte) error {
	return setByName(k, name, 0, Read, Write, Send, Receive, Delete, CompareAndSet, Append, Begin, Commit, Abort)
}

// A Status is how an operation ended. The zero value is [OK].
type Status uint8

// The statuses.
const (
	OK      Status = iota // it took effect between its start and its end
	Failed                // it did not happen
	Unknown               // it timed out, and may take effect at any later time, or never
)

// String returns "ok", "fail" or "unknown", as history files have them.
func (s Status) String() string {
	if s > Unknown {
		return fmt.Sprintf("Status(%d)", uint8(s))
	}
	return [...]string{"ok", "fail", "unknown"}[s]
}

// MarshalText returns the text of [Status.String].
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads the text of [Status.String].
func (s *Status) UnmarshalText(name []byte) error { return setByName(s, name, OK, Failed, Unknown) }

func setByName[T fmt.Stringer](into *T, name []byte, values ...T) error {
	for _, value := range values {
		if value.String() == string(name) {
			*into = value
			return nil
		}
	}
	return fmt.Errorf("%s is not a %T", text.Quote(string(name)), *into)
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
