// Package connect opens the stores and the bus that the command's URLs name.
// Its clients make no hidden retries, and its errors show no password.
package connect

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"
)

const (
	// openTimeout is how long a server may take to give its first answer.
	openTimeout = 10 * time.Second
	// maxConnections keeps a client's pool from making one reader wait for another.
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

// A Store is an open key-value store. It is safe for concurrent use.
type Store interface {
	keyValues
	Close() error
}

type keyValues interface {
	Put(ctx context.Context, key, value string) error
	Get(ctx context.Context, key string) (value string, found bool, err error)
	Delete(ctx context.Context, key string) error
}

// A client is a driver's store, with what only the command does to it.
type client struct {
	keyValues
	prepare func(context.Context) error // makes it ready for writes; may be nil
	close   func() error
}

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
	s := &store{secrets: secretsOf(u)}
	if s.client, err = newClient(u); err != nil {
		return nil, s.hide(err)
	}
	limited, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	if _, _, err = s.client.Get(limited, checkKey); err == nil && role == Writer && s.client.prepare != nil {
		err = s.client.prepare(limited)
	}
	if err != nil {
		_ = s.Close() // err says more
		if ctx.Err() == nil && limited.Err() != nil {
			return nil, fmt.Errorf("no answer in %v", openTimeout)
		}
		return nil, s.hide(err)
	}
	return s, nil
}

// newClient does no I/O.
func newClient(u *url.URL) (client, error) {
	switch u.Scheme {
	case "redis", "rediss":
		return newRedis(u)
	case "postgres", "postgresql":
		return newPostgres(u)
	case "s3":
		return newS3(u)
	case "http", "https":
		return newHTTP(u)
	}
	return client{}, errors.New("a store's URL starts with redis://, rediss://, postgres://, s3://, http:// or https://")
}

// A store takes the secrets out of its client's errors.
type store struct {
	client client
	secrets
}

func (s *store) Put(ctx context.Context, key, value string) error {
	return s.hide(s.client.Put(ctx, key, value))
}

func (s *store) Get(ctx context.Context, key string) (string, bool, error) {
	value, found, err := s.client.Get(ctx, key)
	return value, found, s.hide(err)
}

func (s *store) Delete(ctx context.Context, key string) error {
	return s.hide(s.client.Delete(ctx, key))
}

// Close does not wait long for a server that has stopped answering.
func (s *store) Close() error {
	closed := make(chan error, 1)
	go func() { closed <- s.client.close() }()
	select {
	case err := <-closed:
		return s.hide(err)
	case <-time.After(250 * time.Millisecond):
		return nil
	}
}
