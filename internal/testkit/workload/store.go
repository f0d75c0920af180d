package workload

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/consistency/consistency/uot"
)

// Store is a mix of all operations against a single copy, by users who are nearly
// always in a call. Unless a read is spoiled, the history is linearizable.
type Store struct {
	Ops, Users, Keys int
	// Values is how many different values there are. If it is 0, each is unique, and
	// a compare-and-set expects the value that the key holds.
	Values int
	// The shares of the kinds of operation. The rest are reads.
	Writes, Deletes, Swaps, Appends float64
	// Lists has reads return lists in place of joined text.
	Lists bool
	// Timeouts is the chance that an update times out. Half of those take effect.
	Timeouts float64
	// Spoiled has the first read in the last tenth return the first value of its key,
	// or if values repeat, nothing.
	Spoiled bool
	// Stale is the chance that a read returns the value before the current one.
	Stale float64
	Seed  uint64
}

// History returns the operations, in the order of their starts.
func (w Store) History() []uot.Op {
	random := rand.New(rand.NewPCG(w.Seed, 5))
	ops, effects, order := make([]uot.Op, w.Ops), make([]int64, w.Ops), make([]int, w.Ops)
	idle := make([]int64, w.Users)
	for i := range ops {
		user := i % w.Users
		start := idle[user] + 1 + random.Int64N(200)
		order[i], effects[i] = i, start+1+random.Int64N(500)
		idle[user] = effects[i] + 1 + random.Int64N(500)
		ops[i] = uot.Op{
			User: "u" + strconv.Itoa(user), Key: "k" + strconv.Itoa(random.IntN(max(1, w.Keys))),
			Start: time.Unix(0, start), End: time.Unix(0, idle[user]),
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(effects[a], effects[b]) })

	held, previous, first := make(map[string][]string), make(map[string][]string), make(map[string][]string)
	for n, i := range order {
		op := &ops[i]
		before := held[op.Key]
		after := w.choose(op, before, random, n)
		if op.Kind == uot.Read {
			if w.Spoiled && n > w.Ops*9/10 {
				before, w.Spoiled = first[op.Key], false
			}
			if random.Float64() < w.Stale {
				before = previous[op.Key]
			}
			w.show(op, before)
		} else if random.Float64() < w.Timeouts {
			op.Status, op.NotSwapped = uot.Unknown, false
			if random.IntN(2) == 0 {
				after = before
			}
		}
		if !slices.Equal(after, held[op.Key]) {
			held[op.Key], previous[op.Key] = after, held[op.Key]
		}
		if w.Values == 0 && first[op.Key] == nil {
			first[op.Key] = after
		}
	}
	slices.SortStableFunc(ops, func(a, b uot.Op) int { return a.Start.Compare(b.Start) })
	return ops
}

// choose makes op the n-th operation, and returns what its key holds afterwards.
func (w Store) choose(op *uot.Op, held []string, random *rand.Rand, n int) []string {
	op.Value = strconv.Itoa(n) + ";"
	if w.Values > 0 {
		op.Value = strconv.Itoa(random.IntN(w.Values))
	}
	switch dice := random.Float64(); {
	case dice < w.Writes:
		op.Kind = uot.Write
	case dice < w.Writes+w.Deletes:
		op.Kind, op.Value, op.Missing = uot.Delete, "", true
		return nil
	case dice < w.Writes+w.Deletes+w.Appends:
		op.Kind = uot.Append
		return append(slices.Clip(held), op.Value)
	case dice < w.Writes+w.Deletes+w.Appends+w.Swaps:
		op.Kind, op.Expect, op.ExpectMissing = uot.CompareAndSet, strings.Join(held, ""), held == nil
		if w.Values > 0 {
			op.Expect, op.ExpectMissing = strconv.Itoa(random.IntN(w.Values)), false
			op.NotSwapped = op.Expect != strings.Join(held, "")
		}
		if op.NotSwapped {
			return held
		}
	default:
		op.Kind = uot.Read
		return held
	}
	return []string{op.Value}
}

func (w Store) show(read *uot.Op, held []string) {
	read.Value, read.Missing = strings.Join(held, ""), held == nil
	if w.Lists && held != nil {
		read.Value, read.List = uot.ListOf(held...), true
	}
}

// Table returns the history as a table.
func (w Store) Table() *uot.Table {
	table, err := uot.NewTable(w.History()...)
	if err != nil {
		panic(err) // the generator makes no malformed operation
	}
	return table
}
