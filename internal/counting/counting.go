// Package counting is the arithmetic of the counters that stores keep.
package counting

import (
	"context"
	"fmt"
	"strconv"
)

// Add returns count plus amount, or an error if that does not fit in 64 bits.
func Add(count, amount int64) (int64, error) {
	sum := count + amount
	if grew := sum > count; grew != (amount > 0) {
		return 0, fmt.Errorf("%d plus %d does not fit in 64 bits", count, amount)
	}
	return sum, nil
}

// A Getter is a store that reads a key as text.
type Getter interface {
	Get(ctx context.Context, key string) (value string, found bool, err error)
}

// Read returns the counter that a store keeps at key as decimal text. A key that is not
// found counts 0. An error starts with the name of the driver, as those of the store do.
func Read(ctx context.Context, store Getter, driver, key string) (int64, error) {
	value, found, err := store.Get(ctx, key)
	if err != nil || !found {
		return 0, err
	}
	count, err := strconv.ParseInt(value, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s: the key %q holds no counter: its value is not a whole number of 64 bits", driver, key)
	}
	return count, nil
}
