package model

import "fmt"

// A Verdict says whether a history keeps a model. The zero value is [Unknown]:
// what was not checked is never OK.
type Verdict int

// The verdicts.
const (
	Unknown  Verdict = iota // the check could not decide
	OK                      // every read was checked, and none is a violation
	Violated                // there is a violation
)

var verdictNames = [...]string{"unknown", "ok", "violated"}

// String returns "unknown", "ok" or "violated".
func (v Verdict) String() string {
	if v < 0 || int(v) >= len(verdictNames) {
		return fmt.Sprintf("Verdict(%d)", int(v))
	}
	return verdictNames[v]
}

// MarshalText returns the text of [Verdict.String].
func (v Verdict) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText reads the text of [Verdict.String].
func (v *Verdict) UnmarshalText(data []byte) error {
	for verdict, name := range verdictNames {
		if name == string(data) {
			*v = Verdict(verdict)
			return nil
		}
	}
	return fmt.Errorf("model: %q is not a verdict", data)
}

// A Result is what a check found for one model.
type Result struct {
	Model   Model
	Verdict Verdict
	// Reason says why the verdict is Unknown, or why the search stopped early
	// and Violations may be incomplete. Otherwise it is empty.
	Reason string
	// Violations has each violating read once, in the history's order. Their
	// number is the commonality of "Consistency as a Service".
	Violations []Violation
	// ByUser counts the Violations of each user who has any.
	ByUser map[string]int
	// InDoubt counts the reads that several writes could explain, if the check
	// could not tell which did, and the verdict or the Violations depend on that.
	// InDoubtMissing counts those of them that found nothing, so that the doubt is
	// which delete they saw. Both are zero if the check stopped for another reason.
	InDoubt, InDoubtMissing int
}

// A Violation is one read that breaks one model.
type Violation struct {
	Model Model
	Cause Cause
	// Index is the read's place in the history's table. If messages or vectors
	// form a Cycle without any read, it is the operation that comes too early.
	Index int
}

// A Cause is what is wrong with a read. Its value is the name that JSON uses.
type Cause string

// The causes. The last three violate every model, except that a Cycle does not violate
// [Eventual].
const (
	// Overwritten: the read returned a value that had been replaced.
	Overwritten Cause = "overwritten"
	// Conflict: the read puts writes in an order that other reads contradict.
	Conflict Cause = "conflict"
	// Premature: the read ended before the write of its value started.
	Premature Cause = "premature"
	// Unexplained: no order of the key's operations gives this read or
	// compare-and-set its result. For an isolation level, no order of the transactions does.
	Unexplained Cause = "unexplained"
	// Divergence: two final reads differ, although no update was under way.
	Divergence Cause = "divergence"
	// OutOfBounds: the read of a counter is more or less than its increments allow.
	OutOfBounds Cause = "out-of-bounds"
	// Unwritten: no write produced the value.
	Unwritten Cause = "unwritten"
	// FailedWrite: only a write that failed had the value.
	FailedWrite Cause = "failed-write"
	// Cycle: the operation is in its own causal past. Where reads have several possible
	// sources, that may hold only for those that the model allows.
	Cycle Cause = "cycle"
)
