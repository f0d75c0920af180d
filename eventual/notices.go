package eventual

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
)

// namedKeys is how many keys a notice names, so that it stays one sentence.
const namedKeys = 3

func (a *audit) notices(eventual bool) []string {
	var notices []string
	if len(a.repeating) > 0 {
		first := a.repeating[0]
		notices = append(notices, fmt.Sprintf("the read at %s gives %s more than once, which counts as once; reads that repeat an element: %s",
			a.RowName(first.row), text.Quote(first.element), text.Count(len(a.repeating))))
	}
	if !eventual || a.gap(model.Eventual) != "" {
		return notices // the result has the reason
	}
	if keys := a.uncoveredKeys(); len(keys) > 0 {
		names := make([]string, min(len(keys), namedKeys))
		for i := range names {
			names[i] = text.Quote(a.Rows.Keys.Name(keys[i]))
		}
		if len(keys) > namedKeys {
			names = append(names, "...")
		}
		notices = append(notices, fmt.Sprintf("eventual leaves out %s, of which no final read started after the last update had ended: %s",
			text.Plural(len(keys), "key"), strings.Join(names, ", ")))
	}
	return notices
}

// uncoveredKeys returns the keys with updates that no final read covers in full. A final
// listing covers a register, although it does not show its value.
func (a *audit) uncoveredKeys() []int32 {
	uncovered := make(map[int32]bool)
	for key, c := range a.index.counters {
		if len(c.increments) > 0 && !a.counters.covered[key] {
			uncovered[key] = true
		}
	}
	for c := range a.allCells {
		if len(c.updates) > 0 && a.endings[c] == nil {
			uncovered[c.key] = true
		}
	}
	for c := range a.endings {
		if a.types.Of(c.key) == table.Register {
			delete(uncovered, c.key)
		}
	}
	return slices.Sorted(maps.Keys(uncovered))
}
