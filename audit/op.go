package audit

import (
	"github.com/consistency/consistency/internal/journal"
	"github.com/consistency/consistency/internal/past"
)

// In this package a user is a member's number. A process that restarts is a new
// incarnation, and a new user as far as happens-before goes.
type (
	incarnation = past.Incarnation[uint32]
	dot         = past.Dot[uint32]
	interval    = past.Interval[uint32]
	causalPast  = past.Past[uint32]
	op          = journal.Op
)

// An answer is what the evidence says to a question. "And" is min, "or" is max.
type answer int

const (
	no answer = iota
	maybe
	yes
)

// inPast answers whether the write w is in p, given whether it is known to have
// succeeded.
func inPast(p *causalPast, w *dot, succeeded bool) answer {
	switch {
	case p.Has(w, succeeded):
		return yes
	case p.Trimmed && p.ClockOf(w.User) >= w.Clock:
		return maybe
	}
	return no
}
