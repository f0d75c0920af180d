package view

import (
	"slices"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Losses count what the final reads should have had, and lack. One read can lack thousands
// of elements, so the number of violations does not tell how much was lost.
type Losses struct {
	// Elements are those of sets, and Keys those of listings. Each counts once, however many
	// reads lack it.
	Elements, Keys int
	// AtLeast says that not all final reads were looked at.
	AtLeast bool
}

// maxReadsForLosses bounds the witnesses that are made only to count losses. It is enough for
// a final read from each node of a large cluster.
const maxReadsForLosses = 50

// Losses takes the elements from the witnesses of the violations of eventual.
func (a *Audit) Losses() Losses {
	result := a.report.Result(model.Eventual)
	reads := slices.DeleteFunc(slices.Clone(result.Violations), func(v model.Violation) bool {
		return !a.readsCollection(v.Index)
	})
	atLeast := len(reads) > maxReadsForLosses || result.Reason != ""

	type member struct{ set, element string }
	elements := make(map[member]bool)
	keys := make(map[string]bool)
	for _, v := range reads[:min(len(reads), maxReadsForLosses)] {
		w := a.report.Witness(v)
		if w.Cell == nil || w.Cell.Register {
			continue
		}
		has := make(map[string]bool)
		for _, element := range w.Read.Elements() {
			has[element] = true
		}
		for _, wrong := range append([]string{w.Cell.Element}, w.Cell.AlsoWrong...) {
			switch {
			case has[wrong]: // it should be absent, which is no loss
			case w.Read.Kind == uot.List:
				keys[wrong] = true
			default:
				elements[member{w.Read.Key, wrong}] = true
			}
		}
	}
	return Losses{Elements: len(elements), Keys: len(keys), AtLeast: atLeast}
}

// readsCollection reports whether the read in a row is of a set, a listing or a counter.
func (a *Audit) readsCollection(row int) bool {
	types, err := a.analysis.Types()
	return err == nil && types.InCollection(a.analysis.Rows.Row(row))
}
