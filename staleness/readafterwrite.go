package staleness

import (
	"context"
	"sort"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/uot"
)

// readAfterWrite finds each read that is preceded by a write that its source
// precedes. The write that it names is the one that ended first.
func (t *timeline) readAfterWrite(ctx context.Context) ([]overrun, error) {
	ends := make([]analysis.Item, 0, len(t.starts)*9/16)
	for _, s := range t.starts {
		if t.Ops[s.Value].Kind == uot.Write {
			ends = append(ends, analysis.Item{Key: t.end(s.Value), Value: s.Value})
		}
	}

	// For each key, the writes that have ended and that started later than all
	// that ended before them, by their starts.
	records := make([][]analysis.Item, t.Rows.Keys.Len())
	ended := func(write node) {
		list := &records[t.Ops[write].Key]
		if start := t.start(write); len(*list) == 0 || start > (*list)[len(*list)-1].Key {
			*list = append(*list, analysis.Item{Key: start, Value: write})
		}
	}

	var found []overrun
	err := t.sweep(ctx, ends, ended, func(_ int64, group []analysis.Item) {
		for _, s := range group {
			op := &t.Ops[s.Value]
			if op.Kind != uot.Read {
				continue
			}
			list, sourceEnd := records[op.Key], t.end(op.Source)
			if len(list) > 0 && list[len(list)-1].Key > sourceEnd {
				write := list[sort.Search(len(list), func(i int) bool { return list[i].Key > sourceEnd })].Value
				found = append(found, overrun{read: s.Value, old: op.Source, newer: write, settled: write})
			}
		}
	})
	return found, err
}
