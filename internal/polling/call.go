package polling

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/consistency/consistency/internal/sleep"
)

// ErrNoAnswer is wrapped by the error of a call that timed out.
var ErrNoAnswer = errors.New("no answer")

// maxHung is how many calls a Caller leaves hanging before it makes no more.
const maxHung = 16

// A Caller puts a time limit on calls to a store, even to one that ignores its
// context. It is safe for concurrent use.
type Caller struct {
	running chan struct{} // holds a token for each call that has not returned
}

// NewCaller returns a caller with no call running.
func NewCaller() Caller { return Caller{make(chan struct{}, maxHung)} }

// Do returns call's error. Once the timeout passes or ctx ends, it leaves call
// running and returns an error of its own. So the caller may use what call has
// set only if Do returns nil.
func (c Caller) Do(ctx context.Context, timeout time.Duration, call func(context.Context) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	done := make(chan error, 1)
	select {
	case c.running <- struct{}{}:
		go func() {
			err := call(limited)
			<-c.running
			done <- err
		}()
	case <-limited.Done():
	}
	select {
	case err := <-done:
		if err == nil || limited.Err() == nil {
			return err
		}
	case <-limited.Done():
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return fmt.Errorf("%w in %v", ErrNoAnswer, timeout)
}

// Try is Do for the first call to a store, which shows whether it is set up
// right. It allows time to connect, and tries thrice unless the call times out,
// so that a store that merely fails now and then passes.
func (c Caller) Try(ctx context.Context, timeout time.Duration, call func(context.Context) error) (err error) {
	for range 3 {
		if err = c.Do(ctx, max(timeout, 5*time.Second), call); err == nil || errors.Is(err, ErrNoAnswer) {
			break
		}
	}
	return err
}

// WithGrace returns a context that ends grace after ctx does, or from now if it
// already has.
func WithGrace(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	graceful, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		sleep.For(graceful, grace)
		cancel()
	})
	return graceful, func() {
		stop()
		cancel()
	}
}
