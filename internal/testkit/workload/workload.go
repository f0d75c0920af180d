// Package workload makes large histories with known verdicts, for benchmarks
// and tests. The same fields always give the same history.
package workload

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/consistency/consistency/uot"
)

// An Event is an operation in numbers. The value 0 is nothing.
type Event struct {
	Write            bool
	User, Key, Value int
	Start, End       int64
}

// Op returns the event as an operation.
func (e Event) Op() uot.Op {
	op := uot.Op{
		User: "u" + strconv.Itoa(e.User), Kind: uot.Read, Key: "k" + strconv.Itoa(e.Key), Missing: e.Value == 0,
		Start: time.Unix(0, e.Start), End: time.Unix(0, e.End),
	}
	if e.Write {
		op.Kind = uot.Write
	}
	if e.Value != 0 {
		op.Value = strconv.Itoa(e.Value)
	}
	return op
}

// Table returns the events as a table.
func Table(events iter.Seq[Event]) *uot.Table {
	table := new(uot.Table)
	for e := range events {
		if err := table.Add(e.Op()); err != nil {
			panic(err) // the generators make no malformed operation
		}
	}
	return table
}

// WritePlume writes the events as Plume text, each in a transaction of its own.
func WritePlume(w io.Writer, events iter.Seq[Event]) error {
	out, transaction := bufio.NewWriter(w), 0
	for e := range events {
		kind := 'r'
		if e.Write {
			kind = 'w'
		}
		fmt.Fprintf(out, "%c(%d,%d,%d,%d)\n", kind, e.Key, e.Value, e.User, transaction)
		transaction++
	}
	return out.Flush()
}

// Replicated is half reads and half writes against five last-writer-wins
// replicas. A replica has its own writes at once, and the others' in order and up
// to 200 writes late. Each user keeps to one replica, which makes the history
// causal and convergent.
type Replicated struct {
	Ops, Users, Keys int
	// Roam is the chance that an operation goes to any replica, which breaks that.
	Roam float64
	// Alive, if not 0, is how many users there are at a time. They retire evenly.
	Alive int
}

const (
	replicas = 5
	maxLag   = 200
)

type replica struct {
	values   map[int]int
	received int // how much of the log it has
}

// Events yields the history.
func (w Replicated) Events(yield func(Event) bool) {
	random := rand.New(rand.NewPCG(1, 2))
	var log []Event
	var sites [replicas]replica
	for i := range sites {
		sites[i].values = make(map[int]int)
	}
	alive := cmp.Or(w.Alive, w.Users)
	for i := range w.Ops {
		retired := i * (w.Users - alive) / w.Ops
		e := Event{Write: random.IntN(2) == 1, User: retired + random.IntN(alive), Key: random.IntN(w.Keys), Start: int64(i) * 10}
		e.End = e.Start + 5

		site := &sites[e.User%replicas]
		if random.Float64() < w.Roam {
			site = &sites[random.IntN(replicas)]
		}
		due := max(site.received, len(log)-random.IntN(maxLag+1))
		for _, write := range log[site.received:due] {
			site.values[write.Key] = max(site.values[write.Key], write.Value)
		}
		site.received = due

		if e.Value = site.values[e.Key]; e.Write {
			e.Value = len(log) + 1
			site.values[e.Key], log = e.Value, append(log, e)
		}
		if !yield(e) {
			return
		}
	}
}

// Table returns the history as a table.
func (w Replicated) Table() *uot.Table { return Table(w.Events) }

// Atomic is half reads and half writes against a single copy, by users who are
// nearly always in a call. The history is linearizable.
type Atomic struct {
	Ops, Users, Keys int
	// Stale is the chance that a read returns the value before the current one.
	Stale float64
}

// Events yields the history, in the order in which the operations took effect.
func (w Atomic) Events(yield func(Event) bool) {
	random := rand.New(rand.NewPCG(3, 4))
	type call struct {
		Event
		effect int64
	}
	calls := make([]call, w.Ops)
	for i := range calls {
		c := &calls[i]
		if i >= w.Users {
			c.Start = calls[i-w.Users].End
		}
		c.Write, c.User, c.Key = random.IntN(2) == 1, i%w.Users, random.IntN(w.Keys)
		c.Start += 1 + random.Int64N(200)
		c.effect = c.Start + 1 + random.Int64N(500)
		c.End = c.effect + 1 + random.Int64N(500)
	}
	slices.SortFunc(calls, func(a, b call) int { return cmp.Or(cmp.Compare(a.effect, b.effect), a.User-b.User) })

	values := make([]struct{ current, previous int }, w.Keys)
	for i, c := range calls {
		v := &values[c.Key]
		if c.Write {
			v.current, v.previous = i+1, v.current
		}
		if c.Value = v.current; !c.Write && random.Float64() < w.Stale {
			c.Value = v.previous
		}
		if !yield(c.Event) {
			return
		}
	}
}

// Table returns the history as a table.
func (w Atomic) Table() *uot.Table { return Table(w.Events) }
