// Package redis is a key-value store on Redis, for probing and auditing it.
//
// Each call is one SET, GET or DEL, sent once whatever the client's MaxRetries.
// A hidden retry would stretch the time of a call, could land an old value on
// top of a newer one, and could report "connection refused" for a write whose
// first try had been applied.
//
// Two settings of the client still matter. With DialerRetries at 1 a server that
// is down fails a call at once, and with a PoolSize of at least the number of
// callers no call waits for another.
package redis

import (
	"context"
	"errors"
	"fmt"
	"net"

	goredis "github.com/redis/go-redis/v9"

	"github.com/consistency/consistency/internal/refusal"
)

// A Store keeps each value as a Redis string under its key. It is safe for
// concurrent use.
type Store struct{ client goredis.UniversalClient }

// NewStore returns a store that uses client, which remains the caller's to close.
func NewStore(client goredis.UniversalClient) *Store { return &Store{client} }

// Put sets key to value. After an error the write may still have landed, unless
// the error has a method NotApplied that returns true. It has if no connection
// could be made, or if the server refused the write, as a replica does.
func (s *Store) Put(ctx context.Context, key, value string) error {
	_, err := s.do(ctx, "set", key, value)
	if err != nil && refused(err) {
		return refusal.Mark(err)
	}
	return err
}

// Get returns the value of key, and whether it has one.
func (s *Store) Get(ctx context.Context, key string) (value string, found bool, err error) {
	cmd, err := s.do(ctx, "get", key)
	if errors.Is(err, goredis.Nil) {
		return "", false, nil
	} else if err != nil {
		return "", false, err
	}
	value, err = cmd.Text()
	return value, err == nil, err
}

// Delete removes key. It is no error if there is none.
func (s *Store) Delete(ctx context.Context, key string) error {
	_, err := s.do(ctx, "del", key)
	return err
}

// once is a command that the client does not repeat.
type once struct{ *goredis.Cmd }

func (once) NoRetry() bool { return true }

// do runs a command. It returns when ctx ends, which the client does not while
// it waits for an answer.
func (s *Store) do(ctx context.Context, args ...any) (*goredis.Cmd, error) {
	cmd, done := goredis.NewCmd(ctx, args...), make(chan error, 1)
	err := ctx.Err()
	if err == nil {
		go func() { done <- s.client.Process(ctx, once{cmd}) }()
		select {
		case err = <-done:
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("redis: %s: %w", args[0], err)
	}
	return cmd, nil
}

// refused reports whether err shows that a command was not run. Other errors
// from the server's side may be a proxy's, which gave up waiting.
func refused(err error) bool {
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Op == "dial"
	}
	return goredis.IsReadOnlyError(err) || goredis.IsAuthError(err) || goredis.IsPermissionError(err) ||
		goredis.IsOOMError(err) || goredis.IsLoadingError(err) || goredis.IsMasterDownError(err) ||
		goredis.IsNoReplicasError(err)
}
