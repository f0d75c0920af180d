// Package tap lets package audit hear each operation of a uot.User with its
// exact causal past, which a table's vectors only approximate: they show neither
// the gaps that timeouts leave nor the lives of a user that restarts.
package tap

import "time"

// A Span is the operations First to Last of one life of a user.
type Span struct {
	User        string
	Life        uint32
	First, Last uint64
	Clock       uint64 // the user's physical clock at Last
}

// A Record is one operation. Its slices are valid only during the listener's call.
type Record struct {
	Kind, Status uint8 // a uot.Kind and a uot.Status
	Key          string
	Missing      bool
	Took         time.Duration

	// Own ends with the operation. Heard is the rest of its past, sorted by
	// user, life and First. Trimmed says that Heard is as long as it may get,
	// so that spans may have been dropped from it.
	Own     Span
	Heard   []Span
	Trimmed bool

	// Source ends with the write that a read returned, and SourcePast is that
	// write's past. Both are empty if there is no value, or it has no stamp.
	Source     Span
	SourcePast []Span

	// What the online checks found, and whether they dropped anything to do so.
	ReadYourWrites, MonotonicReads, Unchecked, Forgot bool
}

// Listen has a *uot.User call listener at the end of each operation, while no
// other can start. It must be called before the first. It returns the user's life
// and its clock. Package uot sets it.
var Listen func(user interface{ Name() string }, listener func(*Record)) (life uint32, clock uint64)
