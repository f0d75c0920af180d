package consistencytest

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

// Options configure a [Recording]. The zero value is the default.
type Options struct {
	// Timeout is when a call of the store is given up, even if it ignores its
	// context. Such a write may still land, and the audit allows for that. The
	// default is 5 s.
	Timeout time.Duration
	// Key turns a key of the test into the one that the store gets. The audit
	// needs keys that start empty, so the default makes up new ones: "cart" becomes
	// "consistencytest-", a random id, and "-cart". What an earlier run left in the
	// store, or a parallel test puts there, is then out of sight.
	//
	// Set Key if the store needs keys of some form. It is called once for each
	// key, and different keys must stay different. Its keys are not deleted.
	Key func(key string) string
	// OrderedWrites and Sessions are as in [consistency.Options].
	OrderedWrites, Sessions bool
}

// A Recording is the history of one test, as it is being made. It is safe for
// concurrent use, but its Require methods belong on the test's goroutine.
type Recording struct {
	reporter
	options  Options
	keys     *keyMap
	now      func() time.Time
	recorder *uot.Recorder
	stores   storeLog
	methods  string // those that a run of Require used, which tell its outcome from that of another run
	logsLast bool   // a pass is logged when the test ends

	mu         sync.Mutex
	written    map[writtenKey]Deleter // the made-up keys that can be removed
	values     map[string]int         // how many each user of a workload has written
	errors     int
	firstErr   string
	workloads  int
	faults     []Fault
	injected   map[string]int // how often each fault was, by name
	finalReads []uot.Op
	lists      lists
	doubt      string // why the recording cannot prove a model, as when a workload did not finish
}

// New returns an empty recording. Fill it with [Recording.Run], or with calls
// through [Recording.User], or both. In a property-based test, use [NewProperty].
func New(t testing.TB, options Options) *Recording {
	t.Helper()
	return newRecording(reportTo(t), options)
}

func newRecording(to reporter, options Options) *Recording {
	to.t.Helper()
	if options.Timeout < 0 {
		to.t.Fatalf("consistencytest: the timeout is %v, and must not be negative", options.Timeout)
	}
	options.Timeout = cmp.Or(options.Timeout, 5*time.Second)
	now := risingClock()
	r := &Recording{
		reporter: to,
		options:  options,
		keys:     newKeyMap(options.Key),
		now:      now,
		recorder: uot.NewRecorder(uot.Options{Now: now}),
		written:  make(map[writtenKey]Deleter),
		values:   make(map[string]int),
		injected: make(map[string]int),
		lists:    lists{tried: make(map[int]int), committed: make(map[string][]string)},
	}
	to.t.Cleanup(r.removeKeys)
	return r
}

// sameKeysAndClock returns an empty recording for reads that may be added to r's history later.
func (r *Recording) sameKeysAndClock() *Recording {
	return &Recording{reporter: r.reporter, options: r.options, keys: r.keys, now: r.now, recorder: uot.NewRecorder(uot.Options{Now: r.now})}
}

// risingClock returns a clock that never gives one reading twice. Operations with
// equal times overlap, so on a coarse clock, or on the one of synctest, which
// stands still while code runs, a stale read could pass for a concurrent one.
func risingClock() func() time.Time {
	var mu sync.Mutex
	start := time.Now()
	last := time.Duration(-1)
	return func() time.Time {
		mu.Lock()
		defer mu.Unlock()
		last = max(last+1, time.Since(start))
		return start.Add(last)
	}
}

// Annotate notes that something happens now, such as a fault that the test
// injects. The report shows it on the timeline.
func (r *Recording) Annotate(text string) { r.recorder.Annotate(text) }

// History returns a copy of what has been recorded so far, with the test's keys.
func (r *Recording) History() *uot.Table { return r.historyWith(nil) }

// historyWith returns the history with more operations in it.
func (r *Recording) historyWith(more []uot.Op) *uot.Table {
	r.mu.Lock()
	ops := slices.Concat(r.finalReads, more)
	r.mu.Unlock()
	recorded := r.recorder.History()
	for _, op := range recorded.All() {
		ops = append(ops, op)
	}
	slices.SortStableFunc(ops, func(a, b uot.Op) int { return a.Start.Compare(b.Start) })

	history := new(uot.Table)
	for _, op := range ops {
		// The reads and the messages imply the vectors. Without them, a shrunk
		// history keeps each operation that its reader needs to follow it.
		op.Logical = vclock.Clock{}
		op.Physical = vclock.Clock{}
		_ = history.Add(op) // it was in a table already
	}
	for _, annotation := range recorded.Annotations() {
		history.Annotate(annotation)
	}
	return history
}

// noteError counts a call if it failed, and keeps the first one's error.
func (r *Recording) noteError(user *uot.User, action string, err error) {
	if err == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.errors++; r.errors == 1 {
		r.firstErr = fmt.Sprintf("%s tried to %s: %s", text.User(user.Name()), action, text.Printable(err.Error()))
	}
}

// noteDoubt keeps anything that is required of the recording from passing, unless why is
// empty. The first reason is kept, as later ones tend to follow from it.
func (r *Recording) noteDoubt(why string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.doubt = cmp.Or(r.doubt, why)
}
