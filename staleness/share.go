package staleness

import (
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/parallel"
)

// A share is the keys that one core checks. Keys do not affect each other.
type share struct {
	// A key is in the share if its bits under the mask are these.
	mask, bits int32
}

func (s share) has(key int32) bool { return key&s.mask == s.bits }

// shareKeys returns one share of all keys, or for a large history one of the even keys and
// one of the odd.
func shareKeys(x *history.Graph) []share {
	if len(x.Ops) < parallel.Large || x.Rows.Keys.Len() < 2 {
		return []share{{}}
	}
	return []share{{mask: 1, bits: 0}, {mask: 1, bits: 1}}
}

// withSpare adds an eighth to the expected length of a list, so that it seldom has to grow.
func withSpare(expected int) int { return expected + expected/8 }
