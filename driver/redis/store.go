// Package redis is a key-value store on Redis, for probing and auditing it.
//
// [NewStore] makes a [Store] of a go-redis client that you already have. It has values,
// sets, counters and listings, and fits packages uot, consistencytest, window/probe and
// audit. [NewMarkStore] makes a place on the server for the marks of package session.
//
// Each call but a listing is one command, sent once whatever the client's MaxRetries.
// A hidden retry would stretch the time of a call, could land an old value on
// top of a newer one, and could report "connection refused" for a write whose
// first try had been applied.
//
// The client may be that of one node, of a Sentinel group or of a cluster. A
// cluster's client still follows redirects, since a node that redirects a command
// has not run it. After an error it reloads its slots, to find a failover.
//
// A client that is set to read from replicas falls back on the primary, whose window
// is 0. So the reads of a probe fail unless a replica answers them. That holds for a
// cluster's client with ReadOnly, RouteRandomly or RouteByLatency. It also holds for
// every client of a Sentinel group, which does not show whether it has ReplicaOnly,
// unless the store has written: to probe a group's primary, read through the writer's store.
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
	"sync/atomic"

	goredis "github.com/redis/go-redis/v9"

	"github.com/consistency/consistency/internal/perreader"
	"github.com/consistency/consistency/internal/refusal"
)

// A Store keeps each value and each counter as a Redis string under its key, and
// each set as a Redis set. It is safe for concurrent use.
//
// A write that returns an error may still have taken effect, unless the error has
// a method NotApplied that returns true. It has if no connection could be made, or
// if the server refused the write, as a replica does.
type Store struct {
	client  goredis.UniversalClient
	readers *perreader.Clients[replicaReader]
	learned *learned
}

// learned is what a store has found out from its calls.
type learned struct {
	hasWritten atomic.Bool
	lacksHello atomic.Bool // the server does not know the command HELLO
}

// NewStore returns a store that uses client, which remains the caller's to close.
func NewStore(client goredis.UniversalClient) *Store {
	s := &Store{client: client, learned: new(learned)}
	s.readers = s.replicaReaders()
	return s
}

// Get returns the value of key, and whether it has one.
func (s *Store) Get(ctx context.Context, key string) (value string, found bool, err error) {
	if reader, _ := s.readers.For(ctx); reader != nil { // making one cannot fail
		return reader.get(ctx, key)
	}
	return s.get(ctx, key)
}

// get reads from the server that the client chooses.
func (s *Store) get(ctx context.Context, key string) (value string, found bool, err error) {
	cmd, err := s.do(ctx, "get", key)
	if err != nil {
		return "", false, err
	}
	return valueOf(cmd)
}

// valueOf returns the answer to a GET that has succeeded.
func valueOf(cmd *goredis.Cmd) (value string, found bool, err error) {
	if cmd.Val() == nil {
		return "", false, nil
	}
	value, err = cmd.Text()
	return value, err == nil, err
}

// Put sets key to value.
func (s *Store) Put(ctx context.Context, key, value string) error {
	_, err := s.write(ctx, "set", key, value)
	return err
}

// Delete removes key. It is no error if there is none.
func (s *Store) Delete(ctx context.Context, key string) error {
	_, err := s.write(ctx, "del", key)
	return err
}

// setIfEqual answers as SET NX does: OK, or nil. Its SETRANGE changes nothing, but
// makes a replica refuse, which would otherwise compare with its stale value.
const setIfEqual = `redis.call('setrange', KEYS[1], 0, '')
if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('set', KEYS[1], ARGV[2]) end
return nil`

// CompareAndSet sets key to value if it holds expect or, with found false, if it
// holds nothing. It reports whether it did. The first case runs a script with EVAL.
func (s *Store) CompareAndSet(ctx context.Context, key, expect string, found bool, value string) (swapped bool, err error) {
	if !found {
		return s.write(ctx, "set", key, value, "nx")
	}
	return s.write(ctx, "eval", setIfEqual, 1, key, expect, value)
}

// Append adds value at the end of what key holds, which may be nothing.
func (s *Store) Append(ctx context.Context, key, value string) error {
	_, err := s.write(ctx, "append", key, value)
	return err
}

// write runs a command that changes a key, and reports whether its answer is other
// than nil.
func (s *Store) write(ctx context.Context, args ...any) (bool, error) {
	cmd, err := s.do(ctx, args...)
	if refused(err) {
		return false, refusal.Mark(err)
	}
	if err != nil {
		return false, err
	}
	s.learned.hasWritten.Store(true)
	return cmd.Val() != nil, nil
}

// once is a command that the client does not repeat.
type once struct{ *goredis.Cmd }

func (once) NoRetry() bool { return true }

// untilDone returns the error of call, or that of ctx if it ends first. The client does
// not look at a context while it waits for an answer.
func untilDone(ctx context.Context, call func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- call() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// do runs a command, for which the answer nil is no error.
func (s *Store) do(ctx context.Context, args ...any) (*goredis.Cmd, error) {
	cmd := goredis.NewCmd(ctx, args...)
	err := untilDone(ctx, func() error { return s.client.Process(ctx, once{cmd}) })
	if err == nil || answeredNil(err) {
		return cmd, nil
	}
	// By itself the client reloads its slots only between the tries of a command.
	if cluster, ok := s.client.(interface{ ReloadState(context.Context) }); ok {
		cluster.ReloadState(ctx) // in the background
	}
	return nil, fmt.Errorf("redis: %s: %w", args[0], err)
}

// answeredNil reports whether err is the answer nil, which a hook may have wrapped.
// Unlike errors.Is it does not look among joined errors, where the client lists the
// nil of each Sentinel that does not know the group.
func answeredNil(err error) bool {
	for ; err != nil; err = errors.Unwrap(err) {
		if err == goredis.Nil { //nolint:errorlint // see above
			return true
		}
	}
	return false
}

// refused reports whether err shows that a command was not run. Other errors
// from the server's side may be a proxy's, which gave up waiting.
func refused(err error) bool {
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Op == "dial"
	}
	// The key has another type, or a counter would not be a whole number of 64 bits.
	for _, answer := range []string{"WRONGTYPE", "value is not an integer", "increment or decrement would overflow"} {
		if goredis.HasErrorPrefix(err, answer) {
			return true
		}
	}
	_, moved := goredis.IsMovedError(err)
	return moved || goredis.IsClusterDownError(err) || goredis.IsReadOnlyError(err) || goredis.IsAuthError(err) ||
		goredis.IsPermissionError(err) || goredis.IsOOMError(err) || goredis.IsLoadingError(err) ||
		goredis.IsMasterDownError(err) || goredis.IsNoReplicasError(err)
}
