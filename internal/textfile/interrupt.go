package textfile

import (
	"context"
	"io"
	"os"
)

// Open is [os.Open], but returns once ctx ends. Opening a named pipe blocks
// until somebody writes to it.
func Open(ctx context.Context, path string) (*os.File, error) {
	type result struct {
		file *os.File
		err  error
	}
	opened := make(chan result)
	go func() {
		file, err := os.Open(path)
		select {
		case opened <- result{file, err}:
		case <-ctx.Done():
			if err == nil {
				file.Close()
			}
		}
	}()
	select {
	case r := <-opened:
		return r.file, r.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// interruptible returns a reader of r that fails once ctx ends.
func interruptible(ctx context.Context, r io.Reader) io.Reader {
	mayBlock := ctx.Done() != nil
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			mayBlock = false
		}
	}
	return &contextReader{ctx: ctx, source: r, mayBlock: mayBlock}
}

type contextReader struct {
	ctx      context.Context
	source   io.Reader
	mayBlock bool
	buffer   []byte // for a Read that may outlive its caller's
}

// maxEmptyReads is how often in a row a source may return neither bytes nor an error.
const maxEmptyReads = 100

func (r *contextReader) Read(p []byte) (int, error) {
	for range maxEmptyReads {
		if n, err := r.readOnce(p); n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
	}
	return 0, io.ErrNoProgress
}

func (r *contextReader) readOnce(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	if !r.mayBlock {
		return r.source.Read(p)
	}
	if len(r.buffer) < len(p) {
		r.buffer = make([]byte, len(p))
	}
	var (
		n    int
		err  error
		own  = r.buffer[:len(p)]
		done = make(chan struct{})
	)
	go func() {
		defer close(done)
		n, err = r.source.Read(own)
	}()
	select {
	case <-done:
		return copy(p, own[:n]), err
	case <-r.ctx.Done():
		return 0, r.ctx.Err()
	}
}
