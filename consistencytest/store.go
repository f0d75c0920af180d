package consistencytest

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// A Store is a client of a key-value store. One that several users share must be
// safe for concurrent use.
//
// If it also has the method
//
//	Delete(ctx context.Context, key string) error
//
// the keys that a test made up are removed with it when the test ends.
type Store interface {
	// Put writes value to key. After an error the write may still land, unless
	// the error says otherwise: see [uot.NotApplied].
	Put(ctx context.Context, key, value string) error
	// Get reads key. That the key is not found is no error.
	Get(ctx context.Context, key string) (value string, found bool, err error)
}

type deleter interface {
	Delete(ctx context.Context, key string) error
}

// Funcs returns the Store whose methods call put and get.
func Funcs(
	put func(ctx context.Context, key, value string) error,
	get func(ctx context.Context, key string) (value string, found bool, err error),
) Store {
	return funcs{put, get}
}

type funcs struct {
	put func(ctx context.Context, key, value string) error
	get func(ctx context.Context, key string) (string, bool, error)
}

func (f funcs) Put(ctx context.Context, key, value string) error { return f.put(ctx, key, value) }

func (f funcs) Get(ctx context.Context, key string) (string, bool, error) { return f.get(ctx, key) }

// Split returns the Store that writes to one client and reads from another, as an
// application does with a primary and a replica. It has writer's Delete, if there
// is one.
func Split(writer, reader Store) Store {
	both := funcs{writer.Put, reader.Get}
	if d, ok := writer.(deleter); ok {
		return struct {
			funcs
			deleter
		}{both, d}
	}
	return both
}

// errHung is wrapped by the error of a call that took too long.
var errHung = errors.New("no answer")

// within returns what call does, or an error once the limit has passed. A call
// that ignores its context is left running.
func within[T any](ctx context.Context, limit time.Duration, call func(context.Context) (T, error)) (T, error) {
	type answer struct {
		value T
		err   error
	}
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	answers := make(chan answer, 1)
	go func() {
		got := answer{err: errors.New("the call ended its goroutine, as t.Fatal does")}
		defer func() { answers <- got }()
		got.value, got.err = call(limited)
	}()

	var got answer
	select {
	case got = <-answers:
	case <-limited.Done():
		got.err = limited.Err()
	}
	if got.err != nil && limited.Err() != nil && ctx.Err() == nil {
		got.err = fmt.Errorf("%w within %v: %w", errHung, limit, got.err)
	}
	return got.value, got.err
}
