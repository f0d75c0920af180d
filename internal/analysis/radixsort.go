package analysis

import (
	"context"
	"math/bits"
)

// An Item is a value and the key that it is sorted by.
type Item struct {
	Key   int64
	Value int32
}

const digitBits = 11

// RadixSort returns the items in the order of their keys, in linear time.
// Items with equal keys keep
// their order. The result may use the memory of items, and the error is ctx's.
func RadixSort(ctx context.Context, items []Item) ([]Item, error) {
	if insertionSort(ctx, items) {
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

// insertionSort sorts items that are few or nearly in order, as times mostly are.
// It gives up, and returns false, once that is more work than a radix sort.
func insertionSort(ctx context.Context, items []Item) bool {
	const movesPerItem = 24
	allowed := 1 << 11
	for i := 1; i < len(items); i++ {
		item, to := items[i], i
		for ; to > 0 && items[to-1].Key > item.Key; to-- {
			items[to] = items[to-1]
		}
		items[to] = item
		if allowed += movesPerItem - (i - to); allowed < 0 || i%(1<<16) == 0 && ctx.Err() != nil {
			return false
		}
	}
	return true
}
