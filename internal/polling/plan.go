// Package polling is the reading half of a probe run. It needs to know nothing
// of the writes, so it can run beside the writer or on another host.
package polling

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/window"
)

// MinPoll is the shortest poll interval.
const MinPoll = 100 * time.Microsecond

// A Plan is what readers must know of a run.
type Plan struct {
	Run     string        // the run's id, which gives its key and values
	Poll    time.Duration // from one read of a reader to its next; at least MinPoll
	Timeout time.Duration // of one read; positive
	Flush   time.Duration // from one batch to the next; positive
	Buffer  int           // see window.ReaderOptions
}

// NewRunID returns an id that no other run has.
func NewRunID() string { return strings.ToLower(rand.Text()[:16]) }

// Key returns the only key that the run touches.
func (p Plan) Key() string { return "consistency-probe-" + p.Run }

// Value returns what is written as the given version. It names the run, so
// that an answer from anywhere else is not taken for a version.
func (p Plan) Value(version uint64) string { return p.Run + "-" + strconv.FormatUint(version, 10) }

// version undoes Value.
func (p Plan) version(value string) (uint64, error) {
	digits, ours := strings.CutPrefix(strings.TrimSpace(value), p.Run+"-")
	version, err := strconv.ParseUint(digits, 10, 64)
	if !ours || err != nil {
		// The value itself is somebody else's data, and stays out of logs.
		return 0, fmt.Errorf("the store returned %s that this run did not write", text.Plural(len(value), "byte"))
	}
	return version, nil
}

// A Batch is what some readers saw since their last batch.
type Batch struct {
	Summaries []window.Summary
	// Failures has the first error of each zone, in the batch after it happened.
	Failures []Failure
	// Agents replace what earlier batches said of the agents with their names.
	Agents []Agent
}

// A Failure is an error that a reader met.
type Failure struct {
	Zone, Message string
}

// A Source is a set of readers, here or elsewhere.
type Source interface {
	// Start returns once the readers poll and a first batch has named them all.
	// They go on, whatever becomes of ctx, until Stop. Calls of deliver may be
	// concurrent. After an error nothing runs, and Stop is not called.
	Start(ctx context.Context, plan Plan, deliver func(Batch)) error
	// Stop ends the readers and returns once deliver has had their last batch.
	// If ctx has ended, it returns within a quarter of a second.
	Stop(ctx context.Context)
}

// SteadyClock returns a clock that starts at the wall clock's time and then
// never steps, whatever is done to the wall clock.
func SteadyClock() func() time.Time {
	base := time.Now()
	return func() time.Time { return base.Add(time.Since(base)).UTC() }
}
