package main

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"
)

// grace is how long the views may still take once the time is up or Ctrl-C was pressed,
// so that the result so far can be shown.
const grace = time.Second

// errStopped is the error of a view that was not finished in time.
var errStopped = errors.New("stopped")

// withGrace returns a context that ends a little after ctx does.
func withGrace(ctx context.Context) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return later, func() {
		stop()
		cancel()
	}
}

// writeWithin runs a view, and reports whether it wrote anything. If ctx ends first, the
// error is errStopped: the view is left running, and nothing more of it reaches w.
func writeWithin(ctx context.Context, w io.Writer, view func(io.Writer) error) (wrote bool, err error) {
	if ctx.Err() != nil {
		return false, errStopped
	}
	guarded, done := &stoppableWriter{w: w}, make(chan error, 1)
	go func() { done <- view(guarded) }()
	select {
	case err = <-done:
	case <-ctx.Done():
		err = errStopped
	}
	guarded.mu.Lock()
	defer guarded.mu.Unlock()
	guarded.stopped = true
	return guarded.wrote, err
}

type stoppableWriter struct {
	mu             sync.Mutex
	w              io.Writer
	wrote, stopped bool
}

func (s *stoppableWriter) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped {
		return 0, errStopped
	}
	s.wrote = true
	return s.w.Write(data)
}
