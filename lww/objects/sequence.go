package objects

import (
	"context"
	"sync"

	"github.com/consistency/consistency/vclock"
)

// A sequence numbers a site's writes and gives them their vectors, from memory.
//
// Commits end in any order and may fail, so the site's log can have gaps. A
// counter is settled once the commits of it and of all lower ones have returned.
// Only settled counters leave the site.
type sequence struct {
	writer string // set once, by Open

	mu sync.Mutex
	// received covers only versions that are visible here, and all that this
	// process has applied or shown to a reader. Its entry for writer is unused.
	received vclock.Clock
	issued   uint64          // the last counter given out
	settled  uint64          // at most issued
	returned map[uint64]bool // the counters above settled whose commits have returned
	advanced chan struct{}   // if not nil, closed when settled rises
	failure  error           // why the site may not write any more
}

// next returns a new counter and its vector. The caller must settle the counter.
func (q *sequence) next() (uint64, vclock.Clock) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.issued++
	return q.issued, q.received.With(q.writer, q.issued)
}

// settle records that the commit of a counter has returned, with any outcome.
func (q *sequence) settle(counter uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if counter != q.settled+1 {
		if q.returned == nil {
			q.returned = map[uint64]bool{}
		}
		q.returned[counter] = true
		return
	}
	for q.settled++; q.returned[q.settled+1]; q.settled++ {
		delete(q.returned, q.settled+1)
	}
	if q.advanced != nil {
		close(q.advanced)
		q.advanced = nil
	}
}

func (q *sequence) lastSettled() uint64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.settled
}

// awaitSettled waits until a counter is settled.
func (q *sequence) awaitSettled(ctx context.Context, counter uint64) error {
	for {
		q.mu.Lock()
		if q.advanced == nil {
			q.advanced = make(chan struct{})
		}
		settled, advanced := q.settled, q.advanced
		q.mu.Unlock()
		if settled >= counter {
			return nil
		}
		select {
		case <-advanced:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// observe records a vector that was found in the metadata. Reads call it as well
// as Apply, because a read can see a commit before it has returned to Apply,
// and a write must supersede what its author has read.
func (q *sequence) observe(vector vclock.Clock) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if order := vector.Compare(q.received); order == vclock.After || order == vclock.Concurrent {
		q.received = q.received.Merge(vector)
	}
}

// vector covers all that the site has received, and its settled writes.
func (q *sequence) vector() vclock.Clock {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.received.With(q.writer, q.settled)
}

// halt stops the site's writes for good, and returns the first cause.
func (q *sequence) halt(cause error) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.failure == nil {
		q.failure = cause
	}
	return q.failure
}

func (q *sequence) halted() error {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.failure
}
