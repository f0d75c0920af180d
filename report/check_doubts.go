package report

import (
	"context"
	"slices"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// ambiguousReads counts the reads that several writes could explain, if that matters to
// a model that was checked.
func (c Check) ambiguousReads() int {
	bySources := func(r model.Result) bool { return r.Model != model.Linearizable && !r.Model.IsIsolationLevel() }
	if !slices.ContainsFunc(c.Report.Results, bySources) || !c.analysis().HasGraph() {
		return 0
	}
	x, _ := c.analysis().Graph(context.Background()) // it is built
	return len(x.Doubts)
}

// doubtSentence says how many reads were in doubt, or is empty if none was.
func (c Check) doubtSentence() string {
	n := c.ambiguousReads()
	if n == 0 {
		return ""
	}
	sentence := text.Plural(n, "read") + " had several possible sources, because of deletes or repeated values."
	if !slices.ContainsFunc(c.Report.Results, func(r model.Result) bool { return r.InDoubt > 0 }) {
		return sentence
	}
	return sentence + " Where some are still in doubt, a violation may be hidden."
}

type exclusionJSON struct {
	Read   int       `json:"read"`
	Source *int      `json:"source"` // null for the initial state
	Proof  proofJSON `json:"proof"`
}

// A proofJSON is a witness within another, which has the steps of both.
type proofJSON struct {
	Cause      model.Cause `json:"cause"`
	Read       int         `json:"read"`
	Source     *int        `json:"source,omitempty"`
	Overwriter *int        `json:"overwriter,omitempty"`
	Edges      []edgeJSON  `json:"edges"`
	otherSourcesJSON
}

type otherSourcesJSON struct {
	Candidates int             `json:"candidates,omitempty"`
	Others     []edgeJSON      `json:"others,omitempty"`
	Excluded   []exclusionJSON `json:"excluded,omitempty"`
}

func toOtherSourcesJSON(w witness.Witness) otherSourcesJSON {
	index := func(s *witness.Step) *int {
		if s == nil {
			return nil
		}
		return &s.Index
	}
	out := otherSourcesJSON{Candidates: w.Candidates, Others: toEdgesJSON(w.Others, make(map[[2]int]bool))}
	for _, e := range w.Excluded {
		p := e.Proof
		out.Excluded = append(out.Excluded, exclusionJSON{e.Read.Index, index(e.Source), proofJSON{
			p.Cause, p.Read.Index, index(p.Source), index(p.Overwriter), toEdgesJSON(p.Edges, make(map[[2]int]bool)), toOtherSourcesJSON(p),
		}})
	}
	return out
}
