// Package connect opens the stores and the bus that the command's URLs name.
// Its clients make no hidden retries, and its errors show no password.
package connect

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/consistency/consistency/internal/perreader"
)

const (
	// openTimeout is how long a server may take to give its first answer.
	openTimeout = 10 * time.Second
	// maxConnections keeps a client's pool from making a call wait for one that hangs.
	maxConnections = 1024
	// checkKey is read to see that a store answers. It is never written.
	checkKey = "consistency-probe-check"
)

// A Role says what a store is opened for.
type Role int

const (
	// Writer is the role of a store that is written, and may be read too.
	Writer Role = iota
	// Reader is the role of a store that is only read, and may be a replica.
	Reader
)

// A Store is an open key-value store, in which each reader of a probe has
// connections of its own. It is safe for concurrent use.
type Store interface {
	keyValues
	Close() error
}

type keyValues interface {
	Put(ctx context.Context, key, value string) error
	Get(ctx context.Context, key string) (value string, found bool, err error)
	Delete(ctx context.Context, key string) error
}

// A client is a driver's store, with its connections.
type client struct {
	keyValues
	// prepare makes sure that the store is fit for its role. It may be nil.
	prepare func(context.Context) error
	close   func() error
}

var errReadOnly = errors.New("it is a read-only replica: write to its primary")

// Open connects to the store at rawURL and reads from it once, so that a wrong
// address, password or bucket fails now. The error names the URL as [Redact]
// gives it.
func Open(ctx context.Context, rawURL string, role Role) (Store, error) {
	store, err := open(ctx, rawURL, role)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Redact(rawURL), err)
	}
	return store, nil
}

func open(ctx context.Context, rawURL string, role Role) (Store, error) {
	u, err := parse(rawURL)
	if err != nil {
		return nil, err
	}
	limited, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	s := &store{secrets: secretsOf(u)}
	err = s.connect(limited, u, role)
	if err != nil && ctx.Err() == nil && limited.Err() != nil {
		return nil, fmt.Errorf("no answer in %v", openTimeout)
	} else if err != nil {
		return nil, s.hide(err)
	}
	return s, nil
}

// newClient does no I/O.
func newClient(u *url.URL, role Role) (client, error) {
	switch u.Scheme {
	case "redis", "rediss":
		return newRedis(u, role)
	case "postgres", "postgresql":
		return newPostgres(u, role)
	case "s3":
		return newS3(u)
	case "http", "https":
		return newHTTP(u)
	}
	return client{}, errors.New("a store's URL starts with redis://, rediss://, postgres://, s3://, http:// or https://")
}

// A store has a client for each reader, and takes the secrets out of their errors.
type store struct {
	clients perreader.Clients[client]
	secrets
}

func (s *store) connect(ctx context.Context, u *url.URL, role Role) error {
	u, err := discoverRedis(ctx, u)
	if err != nil {
		return err
	}
	shared, err := newClient(u, role)
	if err != nil {
		return err
	}
	s.clients.Shared = shared
	// A URL that limits the connections has its readers share them.
	if !u.Query().Has("pool_max_conns") && !u.Query().Has("pool_size") {
		s.clients.New = func() (client, error) { return newClient(u, role) }
		s.clients.Close = func(c client) { _ = c.close() } // its reader has ended
	}

	_, _, err = shared.Get(ctx, checkKey)
	if errors.Is(err, goredis.Nil) {
		err = errors.New("the Sentinels know no group of this master_name")
	}
	if err == nil && shared.prepare != nil {
		err = shared.prepare(ctx)
	}
	if err != nil {
		_ = s.Close() // err says more
	}
	return err
}

func (s *store) Put(ctx context.Context, key, value string) error {
	return s.hide(s.clients.Shared.Put(ctx, key, value))
}

func (s *store) Get(ctx context.Context, key string) (string, bool, error) {
	c, err := s.clients.For(ctx)
	if err != nil {
		return "", false, s.hide(err)
	}
	value, found, err := c.Get(ctx, key)
	return value, found, s.hide(err)
}

func (s *store) Delete(ctx context.Context, key string) error {
	return s.hide(s.clients.Shared.Delete(ctx, key))
}

// Close does not wait long for a server that has stopped answering.
func (s *store) Close() error {
	closed := make(chan error, 1)
	go func() { closed <- s.clients.Shared.close() }()
	select {
	case err := <-closed:
		return s.hide(err)
	case <-time.After(250 * time.Millisecond):
		return nil
	}
}
