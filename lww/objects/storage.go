package objects

import "context"

// Metadata is an ordered key-value store that holds the versions of one site.
// Keys and values are any bytes, and never empty. Keys are ordered by their bytes
// and are at most 2,200 long. An implementation must be safe for concurrent use.
type Metadata interface {
	// Scan returns the entries of each range, all from one snapshot that has
	// every commit that has returned.
	Scan(ctx context.Context, ranges []Range) ([][]Entry, error)

	// Claim starts a new epoch, and returns a number that no earlier one had, even
	// if the store was emptied since. Once it has returned, no commit of an
	// earlier epoch takes effect, not even one that is under way.
	Claim(ctx context.Context) (epoch uint64, err error)

	// Commit makes all of the swaps durably, or none of them. It makes none, and
	// returns false, if epoch is not the newest or if some key does not hold its
	// Old value. The swaps have distinct keys, and there may be no swaps.
	//
	// After an error, the commit may have taken effect, or may yet do so.
	Commit(ctx context.Context, epoch uint64, swaps []Swap) (committed bool, err error)
}

// A Range selects the keys that are at least From and below To, in ascending
// order unless Reverse is set. A Limit above zero takes only that many.
//
// Range, [Entry] and [Swap] are aliases, so that a driver can implement
// [Metadata] without importing this package.
type Range = struct {
	From, To string
	Limit    int
	Reverse  bool
}

// An Entry is a key and its value.
type Entry = struct{ Key, Value string }

// A Swap changes the value of Key from Old to New. An empty Old means that the
// key must not exist.
type Swap = struct{ Key, Old, New string }

// Stripes holds the data of objects, in pieces of at most 1 MiB. A key is the
// SHA-256 of its data in hexadecimal, so its data never changes. All sites must
// use the same stripes, since only versions are replicated. An implementation
// must be safe for concurrent use.
type Stripes interface {
	// PutStripe stores data durably. It must not keep data after it returns.
	PutStripe(ctx context.Context, key string, data []byte) error
	// GetStripe returns a stripe, which the caller does not change.
	GetStripe(ctx context.Context, key string) (data []byte, found bool, err error)
}
