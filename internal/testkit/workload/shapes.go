package workload

import (
	"math/rand/v2"

	"github.com/consistency/consistency/uot"
)

// Shapes are histories of about n operations, such as a run with faults gives, in which
// most reads are violations.
var Shapes = map[string]func(n int) *uot.Table{
	// Each write times out but is read, and one replica keeps returning the first value.
	"stuck-replica": func(n int) *uot.Table {
		var h shape
		h.add(0, uot.Write, 0, 1, uot.OK)
		for value := 2; h.Len() < n; value++ {
			h.add(value%8, uot.Write, 0, value, uot.Unknown)
			h.add(value%8, uot.Read, 0, value, uot.OK)
			h.add(value%8, uot.Read, 0, 1, uot.OK)
		}
		return &h.Table
	},
	// Each write times out but is read, and one replica is up to 20 values behind.
	"lagging-replica": func(n int) *uot.Table {
		var h shape
		random := rand.New(rand.NewPCG(1, 0))
		for value := 1; h.Len() < n; value++ {
			user := random.IntN(8)
			h.add(user, uot.Write, 0, value, uot.Unknown)
			h.add(user, uot.Read, 0, value, uot.OK)
			h.add(random.IntN(8), uot.Read, 0, max(1, value-random.IntN(20)), uot.OK)
		}
		return &h.Table
	},
	// Each request is a user, which reads the last value, writes, and gets the first value.
	"user-per-request": func(n int) *uot.Table {
		var h shape
		for user := 0; h.Len() < n; user++ {
			h.add(user, uot.Read, 0, user, uot.OK)
			h.add(user, uot.Write, 0, user+1, uot.OK)
			h.add(user, uot.Read, 0, 1, uot.OK)
		}
		return &h.Table
	},
	// 100 users share 10 keys, and five reads in six are up to 10,000 values behind.
	"very-stale": func(n int) *uot.Table {
		var h shape
		random, last := rand.New(rand.NewPCG(1, 0)), make([]int, 10)
		for h.Len() < n {
			user, key := random.IntN(100), random.IntN(10)
			if random.IntN(2) == 0 {
				last[key]++
				h.add(user, uot.Write, key, last[key], uot.OK)
			} else {
				h.add(user, uot.Read, key, last[key]-min(1, random.IntN(6))*random.IntN(1+min(last[key], 10_000)), uot.OK)
			}
		}
		return &h.Table
	},
}

// A shape is a history whose operations do not overlap.
type shape struct{ uot.Table }

func (h *shape) add(user int, kind uot.Kind, key, value int, status uot.Status) {
	now := int64(10 * h.Len())
	op := Event{Write: kind == uot.Write, User: user, Key: key, Value: value, Start: now, End: now + 5}.Op()
	op.Status = status
	if err := h.Add(op); err != nil {
		panic(err)
	}
}
