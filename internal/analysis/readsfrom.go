package analysis

import (
	"fmt"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// findSources links each read to its write and each receive to its send, and
// decides which operations stay: those that succeeded, and those that timed out
// and were seen to take effect.
func (b *builder) findSources() error {
	b.inShards(len(b.ops), func(_, from, to int) {
		for i := from; i < to && !b.stopped(i); i++ {
			b.ops[i] = newOp(int32(i), b.rows.Row(i))
		}
	})
	wantsSource := func(i int) bool { return !b.ops[i].produces() && b.ops[i].Row != None && b.ops[i].Source != Initial }
	values := b.matchValues(wantsSource)
	for i := range b.ops {
		if b.stopped(i) {
			return b.ctx.Err()
		}
		if wantsSource(i) {
			if err := b.link(int32(i), &values); err != nil {
				return err
			}
		}
	}
	return nil
}

func newOp(i int32, row *table.Row) Op {
	op := Op{Row: None, User: row.User, Key: row.Key, Prev: None, Source: None, Kind: uot.Kind(row.Kind)}
	switch uot.Status(row.Status) {
	case uot.OK:
		op.Row = i
	case uot.Unknown:
		op.TimedOut = true
	}
	if row.Flags&table.Missing != 0 {
		op.Source = Initial
	}
	if op.Kind == uot.Send || op.Kind == uot.Receive {
		op.Key = messageKey
	}
	return op
}

// messageKey is the key of sends and receives.
const messageKey = -1

func (op *Op) produces() bool { return op.Kind == uot.Write || op.Kind == uot.Send }

func (op *Op) failed() bool { return op.Row == None && !op.TimedOut }

// link finds the source of a read or a receive.
func (b *builder) link(row int32, values *match) error {
	op := &b.ops[row]
	source := values.source[row] - 1
	value := func() string { return text.Quote(b.rows.Value(int(row))) }
	switch again, repeated := values.repeat(source); {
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
