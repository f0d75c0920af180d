package analysis

import (
	"context"
	"errors"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
)

const (
	// DefaultMemory is the limit on a check's memory if the caller sets none.
	DefaultMemory = 4 << 30
	// DefaultSearchTime is how long a search may take if the caller sets no deadline.
	DefaultSearchTime = time.Minute
)

// ErrMemory is the error of a check that would pass its limit on memory.
var ErrMemory = errors.New("out of memory")

// LimitSearch returns ctx with the default limit on a search, unless it has a
// deadline already.
func LimitSearch(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline, limited := ctx.Deadline()
	switch {
	case !limited:
		return context.WithTimeout(ctx, DefaultSearchTime)
	case ctx.Value(leaveTimeKey{}) == true:
		return context.WithTimeout(ctx, time.Until(deadline)/2)
	}
	return context.WithCancel(ctx)
}

type leaveTimeKey struct{}

// LeaveTime returns a context under which, if others are still to be checked, a
// search leaves them half of the time until the deadline.
func LeaveTime(ctx context.Context, others bool) context.Context {
	return context.WithValue(ctx, leaveTimeKey{}, others)
}

// Reason returns why a check that ended with err has no verdict, or "" if err
// is a fault of the history, or nil.
func Reason(ctx context.Context, err error) string {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return "out of time"
	case errors.Is(err, ErrMemory):
		return err.Error()
	case !errors.Is(err, context.Canceled):
		return ""
	}
	if cause := context.Cause(ctx); cause != nil && !errors.Is(cause, context.Canceled) {
		return cause.Error()
	}
	return "cancelled"
}

type progressKey struct{}

// WithProgress returns a context under which searches tell show how far they have
// come. They may call it from several goroutines at once.
func WithProgress(ctx context.Context, show func(message string)) context.Context {
	return context.WithValue(ctx, progressKey{}, show)
}

// Progress reports that the search for a model has dealt with some of its parts,
// as in "linearizable: 3 of 10 keys". It costs little if nobody is watching.
func Progress(ctx context.Context, m model.Model, done, total int, noun string) {
	if show, ok := ctx.Value(progressKey{}).(func(string)); ok {
		show(string(m) + ": " + text.Count(done) + " of " + text.Plural(total, noun))
	}
}
