package consistencytest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"time"
)

// A Store is a client of a key-value store. One that several users share must be
// safe for concurrent use.
//
// It may also be a [Deleter], a [CompareAndSetter], an [Appender], a [SetStore], a [Lister]
// or a [CounterStore]. If it is a Deleter, the keys that a test made up are removed when
// the test ends.
type Store interface {
	// Put writes value to key. After an error the write may still land, unless
	// the error says otherwise: see [uot.NotApplied].
	Put(ctx context.Context, key, value string) error
	// Get reads key. That the key is not found is no error.
	Get(ctx context.Context, key string) (value string, found bool, err error)
}

// A Deleter is a store that can remove a key. That the key is not found is no error.
type Deleter interface {
	Delete(ctx context.Context, key string) error
}

// A CompareAndSetter is a store that can write value to key if the key holds expect or,
// if found is false, nothing. That it holds something else is no error.
type CompareAndSetter interface {
	CompareAndSet(ctx context.Context, key, expect string, found bool, value string) (swapped bool, err error)
}

// An Appender is a store that can add value at the end of what key holds, so that Get
// returns the joined text.
type Appender interface {
	Append(ctx context.Context, key, value string) error
}

// Funcs returns the Store whose methods call put and get.
func Funcs(
	put func(ctx context.Context, key, value string) error,
	get func(ctx context.Context, key string) (value string, found bool, err error),
) Store {
	return &funcs{put, get}
}

type funcs struct {
	put func(ctx context.Context, key, value string) error
	get func(ctx context.Context, key string) (string, bool, error)
}

func (f *funcs) Put(ctx context.Context, key, value string) error { return f.put(ctx, key, value) }

func (f *funcs) Get(ctx context.Context, key string) (string, bool, error) { return f.get(ctx, key) }

// Split returns the Store that writes to one client and reads from another, as an
// application does with a primary and a replica. It has writer's Delete, if there is
// one. A recording also finds the other optional methods: writer's for updates, and
// reader's for reads of sets, listings and counters.
func Split(writer, reader Store) Store {
	return compose(composite{writer: writer, reader: reader, split: true})
}

// Named returns store under a name, by which a failure tells which store each step used.
// Other stores are "store 1", "store 2" and so on, in the order in which they were given.
func Named(name string, store Store) Store {
	return compose(composite{name: name, writer: store, reader: store})
}

// A composite is a store that [Split] or [Named] has made of others.
type composite struct {
	name           string
	writer, reader Store
	split          bool // it comes from Split
}

func compose(c composite) Store {
	if d, ok := c.writer.(Deleter); ok {
		return struct {
			*composite
			Deleter
		}{&c, d}
	}
	return &c
}

func (c *composite) Put(ctx context.Context, key, value string) error {
	return c.writer.Put(ctx, key, value)
}

func (c *composite) Get(ctx context.Context, key string) (string, bool, error) {
	return c.reader.Get(ctx, key)
}

func (c *composite) parts() *composite { return c }

// resolve returns the client that serves a store's writes or its reads, and its name if
// it has one.
func resolve(store Store, writes bool) (client Store, name string) {
	for {
		c, ok := store.(interface{ parts() *composite })
		if !ok {
			return store, name
		}
		name, store = cmp.Or(name, c.parts().name), c.parts().reader
		if writes {
			store = c.parts().writer
		}
	}
}

// isSplit reports whether [Split] made the store.
func isSplit(store Store) bool {
	c, ok := store.(interface{ parts() *composite })
	return ok && c.parts().split
}

// writerAs returns the client that serves a store's writes as one of the optional
// interfaces, or an error that wraps [errors.ErrUnsupported].
func writerAs[Optional any](store Store) (Optional, error) {
	client, _ := resolve(store, true)
	return clientAs[Optional](client)
}

// readerAs is writerAs for the client that serves a store's reads.
func readerAs[Optional any](store Store) (Optional, error) {
	client, _ := resolve(store, false)
	return clientAs[Optional](client)
}

func clientAs[Optional any](client Store) (Optional, error) {
	optional, ok := client.(Optional)
	if !ok {
		return optional, fmt.Errorf("the store %T is no %v: %w", client, reflect.TypeFor[Optional](), errors.ErrUnsupported)
	}
	return optional, nil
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

// doWithin is within for a call that returns only an error.
func doWithin(ctx context.Context, limit time.Duration, call func(context.Context) error) error {
	_, err := within(ctx, limit, func(ctx context.Context) (struct{}, error) { return struct{}{}, call(ctx) })
	return err
}
