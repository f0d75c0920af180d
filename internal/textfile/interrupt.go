package textfile

import (
	"bytes"
	"context"
	"io"
	"os"
	"strings"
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
func interruptible(ctx context.Context, r io.Reader, mayBlock bool) io.Reader {
	return &contextReader{ctx: ctx, source: r, mayBlock: ctx.Done() != nil && mayBlock}
}

// mayBlock reports whether a Read of r may wait for a writer, as that of a pipe does.
func mayBlock(r io.Reader) bool {
	switch r := r.(type) {
	case *bytes.Reader, *strings.Reader:
		return false
	case *os.File:
		info, err := r.Stat()
		return err != nil || !info.Mode().IsRegular()
	}
	return true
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
