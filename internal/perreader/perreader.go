// Package perreader gives each reader of a probe a client of its own.
//
// Readers that share a client also share its connections: HTTP/2 has only one, and
// a pool hands out the one that was used last. Behind a balancer that routes by
// connection, they would all see the same backend. So the probe names the reader in
// the context of each read, which passes through any wrapper around the store.
package perreader

import (
	"context"
	"sync"
)

// An ID stands for one reader.
type ID struct{ running context.Context }

// NewID returns the ID of a new reader, whose clients are closed when running ends.
func NewID(running context.Context) *ID { return &ID{running} }

type contextKey struct{}

// With returns the context for a call by the reader id.
func With(ctx context.Context, id *ID) context.Context {
	return context.WithValue(ctx, contextKey{}, id)
}

// Clients holds a client for each reader that is running. It is safe for
// concurrent use.
type Clients[T any] struct {
	// Shared serves the calls that no reader makes.
	Shared T
	// New makes a reader's client, and does no I/O. If it is nil, readers use Shared.
	New func() (T, error)
	// Close ends a client that New made.
	Close func(T)

	mu  sync.Mutex
	own map[*ID]T
}

// For returns the client for the call that has the context ctx.
func (c *Clients[T]) For(ctx context.Context) (T, error) {
	id, isReader := ctx.Value(contextKey{}).(*ID)
	if !isReader || c.New == nil {
		return c.Shared, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if client, ok := c.own[id]; ok {
		return client, nil
	}
	client, err := c.New()
	if err != nil {
		return client, err
	}
	if c.own == nil {
		c.own = map[*ID]T{}
	}
	c.own[id] = client
	context.AfterFunc(id.running, func() {
		c.mu.Lock()
		delete(c.own, id)
		c.mu.Unlock()
		c.Close(client)
	})
	return client, nil
}
