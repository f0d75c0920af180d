package redis

import (
	"context"

	"github.com/consistency/consistency/internal/counting"
)

// Add puts an element into the Redis set at key. It is no error if it is there already.
func (s *Store) Add(ctx context.Context, key, element string) error {
	_, err := s.write(ctx, "sadd", key, element)
	return err
}

// Remove takes an element out of the set at key. It is no error if it is not there.
func (s *Store) Remove(ctx context.Context, key, element string) error {
	_, err := s.write(ctx, "srem", key, element)
	return err
}

// ReadSet returns the elements of the set at key, in no particular order.
func (s *Store) ReadSet(ctx context.Context, key string) ([]string, error) {
	cmd, err := s.do(ctx, "smembers", key)
	if err != nil {
		return nil, err
	}
	return cmd.StringSlice()
}

// Increment adds an amount, which may be negative, to the counter at key. Redis refuses a
// sum that does not fit in 64 bits.
func (s *Store) Increment(ctx context.Context, key string, amount int64) error {
	_, err := s.write(ctx, "incrby", key, amount)
	return err
}

// ReadCounter returns the counter at key, which is 0 if the key holds nothing.
func (s *Store) ReadCounter(ctx context.Context, key string) (int64, error) {
	return counting.Read(ctx, s, "redis", key)
}
