package index

import (
	"fmt"
	"hash/maphash"
	"math/bits"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// findSources links each read to its write and each receive to its send, and
// decides which operations stay: those that succeeded, and those that timed out
// and were seen to take effect.
func (b *builder) findSources() error {
	producers := 0
	for i := range b.ops {
		row := b.rows.Row(i)
		op := Op{Row: None, User: row.User, Key: row.Key, Prev: None, Source: None, Kind: uot.Kind(row.Kind)}
		switch uot.Status(row.Status) {
		case uot.OK:
			op.Row = int32(i)
		case uot.Unknown:
			op.TimedOut = true
		}
		if op.Kind == uot.Send || op.Kind == uot.Receive {
			op.Key = messageKey
		}
		if op.produces() {
			producers++
		}
		b.ops[i] = op
	}

	values := newValueSet(b, producers)
	for i := range b.ops {
		if b.stopped(i) {
			return b.ctx.Err()
		}
		if b.ops[i].produces() {
			values.add(int32(i))
		}
	}

	for i := range b.ops {
		if b.stopped(i) {
			return b.ctx.Err()
		}
		switch op := &b.ops[i]; {
		case op.produces() || op.Row == None:
		case b.rows.Row(i).Flags&table.Missing != 0:
			op.Source = Initial
		default:
			if err := b.link(int32(i), values); err != nil {
				return err
			}
		}
	}
	return nil
}

// messageKey is the key of sends and receives.
const messageKey = -1

func (op *Op) produces() bool { return op.Kind == uot.Write || op.Kind == uot.Send }

func (op *Op) failed() bool { return op.Row == None && !op.TimedOut }

// link finds the source of a read or a receive.
func (b *builder) link(row int32, values *valueSet) error {
	op := &b.ops[row]
	source := values.slot(row).row - 1
	value := func() string { return text.Quote(b.rows.Value(int(row))) }
	switch again, repeated := values.repeats[source]; {
	case op.Kind == uot.Receive && source < 0:
		return b.malformed(row, fmt.Sprintf("message %s is received, but nobody sent it; is a user's table missing?", value()))
	case op.Kind == uot.Receive && b.ops[source].failed():
		return b.malformed(row, fmt.Sprintf("message %s is received, but its send at %s failed", value(), b.place(source)))
	case op.Kind == uot.Receive && repeated:
		return b.malformed(again, fmt.Sprintf("message %s is sent here and at %s, so the receive at %s has no single source; give each message an id of its own",
			value(), b.place(source), b.place(row)))
	case repeated:
		return b.malformed(again, fmt.Sprintf("%s is written to key %s here and at %s, so the read at %s has no single source; write each value only once",
			value(), text.Quote(b.rows.Keys.Name(op.Key)), b.place(source), b.place(row)))
	case source < 0:
		b.anomalies = append(b.anomalies, Anomaly{Node: row, Cause: model.Unwritten, sourceRow: None})
	case b.ops[source].failed():
		b.anomalies = append(b.anomalies, Anomaly{Node: row, Cause: model.FailedWrite, sourceRow: source})
	default:
		op.Source, b.ops[source].Row = source, source
	}
	return nil
}

// A valueSet finds the row that wrote a value to a key. It is a hash table of
// row numbers, which takes a sixth of the memory of a map from strings.
type valueSet struct {
	*builder
	seed    maphash.Seed
	slots   []valueSlot
	repeats map[int32]int32 // from the first row that wrote a value to a later one
}

type valueSlot struct {
	hash uint32
	row  int32 // plus 1, and 0 in an empty slot
}

func newValueSet(b *builder, n int) *valueSet {
	return &valueSet{b, maphash.MakeSeed(), make([]valueSlot, 1<<bits.Len(uint(n+n/2))), make(map[int32]int32)}
}

// slot returns the slot for a row's key and value, which may be empty.
func (s *valueSet) slot(row int32) *valueSlot {
	key, value := s.ops[row].Key, s.rows.Value(int(row))
	hash := maphash.String(s.seed, value) ^ uint64(key)*0x9e3779b97f4a7c15
	for i := hash >> 32; ; i++ {
		slot := &s.slots[i&uint64(len(s.slots)-1)]
		if slot.row == 0 {
			slot.hash = uint32(hash)
			return slot
		}
		if slot.hash == uint32(hash) && s.ops[slot.row-1].Key == key && s.rows.Value(int(slot.row-1)) == value {
			return slot
		}
	}
}

func (s *valueSet) add(row int32) {
	switch slot := s.slot(row); {
	case slot.row == 0 || s.ops[slot.row-1].failed():
		slot.row = row + 1
	case !s.ops[row].failed():
		if _, known := s.repeats[slot.row-1]; !known {
			s.repeats[slot.row-1] = row
		}
	}
}
