package report

import (
	"slices"

	"github.com/consistency/consistency/report/internal/view"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

// This file has the JSON of the witnesses for sets, listings, counters and eventual.

type cellJSON struct {
	Element         *string  `json:"element"` // null for a register
	SawSource       *int     `json:"saw_source,omitempty"`
	SawOverwriter   *int     `json:"saw_overwriter,omitempty"`
	Divergent       *int     `json:"divergent,omitempty"`
	DivergentSource *int     `json:"divergent_source,omitempty"`
	EarlierReads    []int    `json:"earlier_reads,omitempty"`
	AlsoWrong       []string `json:"also_wrong,omitempty"`
}

func toCellJSON(cell *witness.Cell) *cellJSON {
	if cell == nil {
		return nil
	}
	return &cellJSON{
		Element:         ifSet(cell.Element, !cell.Register),
		SawSource:       indexJSON(cell.SawSource),
		SawOverwriter:   indexJSON(cell.SawOverwriter),
		Divergent:       indexJSON(cell.Divergent),
		DivergentSource: indexJSON(cell.DivergentSource),
		EarlierReads:    view.Rows(cell.EarlierReads),
		AlsoWrong:       cell.AlsoWrong,
	}
}

// maxWholeList is the most elements of a set or a listing that a step shows in full. A
// witness may have a read for each user, and each read may have thousands.
const maxWholeList = 20

// keepElementsThatMatter leaves in a long list only the elements that the witness is about.
func (s *stepJSON) keepElementsThatMatter(step witness.Step, cell *witness.Cell) {
	elements := step.Elements()
	all := len(elements)
	if all <= maxWholeList {
		return
	}
	matters := map[string]bool{cell.Element: true}
	for _, element := range cell.AlsoWrong {
		matters[element] = true
	}
	elements = slices.DeleteFunc(elements, func(element string) bool { return !matters[element] })
	s.Value = new(uot.ListOf(elements...))
	s.Omitted = all - len(elements)
}

type boundsJSON struct {
	Low              int64 `json:"low"`
	High             int64 `json:"high"`
	Sum              int64 `json:"sum"`
	Acknowledged     int   `json:"acknowledged"`
	LastAcknowledged []int `json:"last_acknowledged"`
	Pending          []int `json:"pending"`
	MorePending      int   `json:"more_pending"`
}

func toBoundsJSON(b *witness.Bounds) *boundsJSON {
	if b == nil {
		return nil
	}
	return &boundsJSON{
		Low:              b.Low,
		High:             b.High,
		Sum:              b.Sum,
		Acknowledged:     b.Acknowledged,
		LastAcknowledged: view.Rows(b.LastAcknowledged),
		Pending:          view.Rows(b.Pending),
		MorePending:      b.MorePending,
	}
}
