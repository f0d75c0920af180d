package eventual

import (
	"context"
	"maps"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/sorted"
	"github.com/consistency/consistency/internal/table"
)

// An index has a history's cells, counters and reads. It does not change once it is built.
type index struct {
	*history.Graph
	types *history.Types
	skew  time.Duration

	untimed       string // why real time cannot be checked, or ""
	orderedWrites bool
	// finalFrom is the start from which each read is final, or realtime.Never.
	finalFrom int64

	// cells has each set's elements in the order in which they were first added or removed,
	// and then the keys that listings may cover, in the order of their names. So the cells
	// of one read are next to each other.
	cells     []cell
	sets      map[int32]*set // by key
	listed    run            // the cells that are keys
	keyCells  []int32        // by key: its cell among those, or noCell
	registers []*cell        // by key; nil unless eventual is checked
	counters  map[int32]*counter

	// The reads that succeeded, in the order of their starts.
	reads         []*read // of sets, and listings
	registerReads []*read
	// finalAppendReads counts the final reads of keys with appends, which cannot be judged.
	finalAppendReads int
	// repeating has the reads that give an element twice.
	repeating []repetition

	// updates are those of cells, in the order of their starts.
	updates []*update
}

const noCell = -1

// A run is the cells from low up to, but without, high.
type run struct{ low, high int32 }

// newIndex indexes the registers only if they are wanted.
func newIndex(ctx context.Context, g *history.Graph, counters map[int32]*counter, options Options, registers bool) (*index, error) {
	x := &index{
		Graph:    g,
		types:    g.Types,
		skew:     options.Skew,
		untimed:  g.Untimed(),
		sets:     make(map[int32]*set),
		counters: counters,
	}
	x.orderedWrites = options.OrderedWrites && x.untimed == ""
	x.finalFrom = g.FinalFrom(options.Settle)
	if registers {
		x.registers = make([]*cell, g.Rows.Keys.Len())
	}

	rows, err := x.rowsByStart(ctx)
	if err != nil {
		return nil, err
	}
	x.makeCells(rows)
	for i, row := range rows {
		if budget.Stopped(ctx, i) {
			return nil, ctx.Err()
		}
		x.addUpdate(row.Value)
	}
	// Which state an empty list shows depends on the updates, so the reads come second.
	for i, row := range rows {
		if budget.Stopped(ctx, i) {
			return nil, ctx.Err()
		}
		x.addRead(row.Value)
	}
	return x, x.parseReads(ctx)
}

// rowsByStart returns the rows that have a key, but for those of counters, in the order of their starts.
func (x *index) rowsByStart(ctx context.Context) ([]sorted.Item, error) {
	others := x.Rows.Len()
	for _, c := range x.counters {
		others -= len(c.increments) + len(c.reads)
	}
	if others == 0 {
		return nil, nil
	}
	rows := make([]sorted.Item, 0, others)
	// The nodes are nearly in that order already, which makes the sort quick.
	for _, op := range x.Ops {
		if row := x.Rows.Row(int(op.Row)); row.Kind.HasKey() && !op.SecondHalf && !x.isOnCounter(row) {
			rows = append(rows, sorted.Item{Key: realtime.Start(row), Value: op.Row})
		}
	}
	rows, err := sorted.RadixSort(ctx, rows)
	// Updates that failed are no nodes. They only explain a read without a candidate.
	for i := range int32(x.Rows.Len()) {
		if row := x.Rows.Row(int(i)); row.Status == table.Failed && row.Kind.Updates() {
			rows = append(rows, sorted.Item{Value: i})
		}
	}
	return rows, err
}

func (x *index) isOnCounter(row *table.Row) bool {
	return !row.Kind.OnPrefix() && x.types.Of(row.Key) == table.Counter
}

// makeCells numbers the elements of the sets, and the keys that listings may cover.
func (x *index) makeCells(rows []sorted.Item) {
	elements := 0
	for _, item := range rows {
		row := x.Rows.Row(int(item.Value))
		if row.Kind.DataType() != table.Set {
			continue
		}
		s := x.set(row.Key)
		element := x.Rows.Value(int(item.Value))
		if _, known := s.places[element]; !known {
			s.places[element] = int32(len(s.places))
			elements++
		}
	}
	keys := x.listableKeys()
	x.cells = make([]cell, elements+len(keys))

	next := int32(0)
	for _, key := range slices.Sorted(maps.Keys(x.sets)) {
		s := x.sets[key]
		s.placeAt(next)
		for element, place := range s.places {
			x.cells[next+place].init(next+place, key, element)
		}
		next = s.cells.high
	}
	x.listed = run{next, int32(len(x.cells))}
	x.keyCells = slices.Repeat([]int32{noCell}, x.Rows.Keys.Len())
	for _, key := range keys {
		x.cells[next].init(next, key, x.Rows.Keys.Name(key))
		x.keyCells[key] = next
		next++
	}
}

// listableKeys returns the registers in the order of their names, if there is a listing.
func (x *index) listableKeys() []int32 {
	if !x.types.HasListings {
		return nil
	}
	var keys []int32
	for key := range int32(x.Rows.Keys.Len()) {
		if x.types.Of(key) == table.Register {
			keys = append(keys, key)
		}
	}
	slices.SortFunc(keys, func(a, b int32) int { return strings.Compare(x.Rows.Keys.Name(a), x.Rows.Keys.Name(b)) })
	return keys
}

func (x *index) set(key int32) *set {
	if x.sets[key] == nil {
		x.sets[key] = &set{places: make(map[string]int32)}
	}
	return x.sets[key]
}

func (x *index) register(key int32) *cell {
	if x.registers[key] == nil {
		c := new(cell)
		c.init(noCell, key, "")
		c.values = make(map[string]*state)
		x.registers[key] = c
	}
	return x.registers[key]
}

func (x *index) operation(i int32) operation {
	row := x.Rows.Row(int(i))
	return operation{
		row:      i,
		user:     row.User,
		node:     x.NodeOf[i],
		timedOut: row.Status == table.Unknown,
		start:    realtime.Start(row),
		end:      realtime.End(row, x.skew),
	}
}

// addUpdate adds a row to the cells that it updates, if any.
func (x *index) addUpdate(i int32) {
	row := x.Rows.Row(int(i))
	if row.Has(table.NotSwapped) {
		return
	}
	switch row.Kind.DataType() {
	case table.Set:
		c := &x.cells[x.sets[row.Key].cellOf(x.Rows.Value(int(i)))]
		x.give(i, c.showing(row.Kind == table.Add))
	case table.Register:
		if n := x.keyCells[row.Key]; n != noCell {
			x.give(i, x.cells[n].showing(!row.Has(table.Missing)))
		}
		if x.registers != nil {
			x.give(i, x.registerState(i))
		}
	}
}

// showing returns one of the two states of an element or a listed key.
func (c *cell) showing(present bool) *state {
	if present {
		return &c.present
	}
	return &c.absent
}

// give notes that the update in a row gives a state, or would have.
func (x *index) give(i int32, s *state) {
	if x.Rows.Row(int(i)).Status == table.Failed {
		s.failed = i
		return
	}
	u := s.add(x.operation(i))
	if !s.cell.isRegister() {
		x.updates = append(x.updates, u)
	}
}

// registerState returns the state that a row gives its register, or shows of it.
func (x *index) registerState(i int32) *state {
	row := x.Rows.Row(int(i))
	c := x.register(row.Key)
	value := x.Rows.Value(int(i))
	emptyList := row.Kind.OnlyReads() && history.IsEmptyList(row, value) && c.values[value] == nil
	if row.Has(table.Missing) || emptyList {
		return &c.absent
	}
	return c.value(value)
}

func (x *index) isFinal(row *table.Row) bool {
	return row.Has(table.Final) || realtime.Start(row) >= x.finalFrom
}

// addRead adds a row to the reads, if it is one.
func (x *index) addRead(i int32) {
	row := x.Rows.Row(int(i))
	if !row.Kind.OnlyReads() {
		return
	}
	dataType := x.types.Of(row.Key)
	switch {
	case row.Kind.OnPrefix():
		r := x.newRead(i)
		r.covers = x.withPrefix(x.Rows.Keys.Name(row.Key))
		x.reads = append(x.reads, r)
	case dataType == table.Set:
		r := x.newRead(i)
		r.covers = x.set(row.Key).cells
		x.reads = append(x.reads, r)
	case x.registers == nil:
		// No model that was asked for looks at it.
	case x.types.HasAppends(row.Key):
		if x.isFinal(row) {
			x.finalAppendReads++
		}
	default:
		r := x.newRead(i)
		r.value = x.registerState(i)
		x.registerReads = append(x.registerReads, r)
	}
}

func (x *index) newRead(i int32) *read {
	return &read{operation: x.operation(i), final: x.isFinal(x.Rows.Row(int(i)))}
}

// withPrefix returns the cells that a listing covers.
func (x *index) withPrefix(prefix string) run {
	keys := x.cells[x.listed.low:x.listed.high]
	low := sort.Search(len(keys), func(i int) bool { return keys[i].name >= prefix })
	length := sort.Search(len(keys)-low, func(i int) bool { return !strings.HasPrefix(keys[low+i].name, prefix) })
	return run{x.listed.low + int32(low), x.listed.low + int32(low+length)}
}
