// Package radix sorts by integer keys in linear time.
package radix

import (
	"cmp"
	"context"
	"math/bits"
	"slices"
)

// An Item is a value and the key that it is sorted by.
type Item struct {
	Key   int64
	Value int32
}

const digitBits = 11

// Sort returns the items in the order of their keys. Items with equal keys keep
// their order. The result may use the memory of items, and the error is ctx's.
func Sort(ctx context.Context, items []Item) ([]Item, error) {
	byKey := func(a, b Item) int { return cmp.Compare(a.Key, b.Key) }
	if slices.IsSortedFunc(items, byKey) {
		return items, nil
	}
	if len(items) < 64 {
		slices.SortStableFunc(items, byKey)
		return items, nil
	}

	least, most := items[0].Key, items[0].Key
	for _, item := range items {
		least, most = min(least, item.Key), max(most, item.Key)
	}
	spare := make([]Item, len(items))
	for shift := 0; shift < bits.Len64(uint64(most-least)); shift += digitBits {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		digit := func(item Item) uint64 { return uint64(item.Key-least) >> (shift & 63) % (1 << digitBits) }
		var next [1 << digitBits]int
		for _, item := range items {
			next[digit(item)]++
		}
		position := 0
		for d, count := range next {
			next[d], position = position, position+count
		}
		for _, item := range items {
			d := digit(item)
			spare[next[d]] = item
			next[d]++
		}
		items, spare = spare, items
	}
	return items, nil
}
