package report

import (
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report/internal/view"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

type witnessJSON struct {
	Model        model.Model   `json:"model"`
	Models       []model.Model `json:"models"`
	Cause        model.Cause   `json:"cause"`
	Needs        string        `json:"needs,omitempty"`
	Summary      string        `json:"summary"`
	Explanation  []string      `json:"explanation"`
	Read         int           `json:"read"`
	Source       *int          `json:"source,omitempty"`
	Overwriter   *int          `json:"overwriter,omitempty"`
	Steps        []stepJSON    `json:"steps"`
	Edges        []edgeJSON    `json:"edges"`
	Transactions [][]int       `json:"transactions,omitempty"`
	NoOrder      *noOrderJSON  `json:"no_order,omitempty"`
	Cell         *cellJSON     `json:"cell,omitempty"`
	Bounds       *boundsJSON   `json:"bounds,omitempty"`
	FinalReads   []int         `json:"final_reads,omitempty"`
	Staleness    stalenessJSON `json:"staleness,omitzero"`
	otherSourcesJSON
}

type valueJSON struct {
	Value *string `json:"value"`
	List  bool    `json:"list,omitempty"`
}

type stepJSON struct {
	Index int    `json:"index"`
	User  string `json:"user"`
	Op    string `json:"op"`
	Key   string `json:"key"`
	valueJSON
	Omitted int      `json:"omitted_elements,omitempty"`
	Final   bool     `json:"final,omitempty"`
	Expect  **string `json:"expect,omitempty"` // null if a compare-and-set expects nothing
	Swapped *bool    `json:"swapped,omitempty"`
	Status  string   `json:"status"`
	Start   *int64   `json:"start,omitempty"`
	End     *int64   `json:"end,omitempty"`
	File    string   `json:"file,omitempty"`
	Line    int      `json:"line,omitempty"`
}

type edgeJSON struct {
	Kind    witness.Kind `json:"kind"`
	From    int          `json:"from"`
	To      int          `json:"to"`
	Because []edgeJSON   `json:"because,omitempty"`
	Assumed bool         `json:"assumed,omitempty"`
}

type noOrderJSON struct {
	Base        *int        `json:"base"`
	Exact       []int       `json:"exact"`
	Pending     []int       `json:"pending"`
	MorePending int         `json:"more_pending"`
	Held        []valueJSON `json:"held"`
	AllHeld     bool        `json:"all_held"`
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

func toWitnessJSON(v view.Violation) witnessJSON {
	w := v.Witness
	out := witnessJSON{
		Model:            v.Model,
		Models:           v.Models,
		Cause:            v.Cause,
		Summary:          w.Summary(),
		Read:             v.Index,
		Source:           indexJSON(w.Source),
		Overwriter:       indexJSON(w.Overwriter),
		NoOrder:          toNoOrderJSON(w.NoOrder),
		Cell:             toCellJSON(w.Cell),
		Bounds:           toBoundsJSON(w.Bounds),
		FinalReads:       view.Rows(w.FinalReads),
		Staleness:        toStalenessJSON(v.Staleness),
		otherSourcesJSON: toOtherSourcesJSON(w),
	}
	if v.Model.IsIsolationLevel() {
		out.Needs = orderNeeded(w)
		out.Edges = toDependenciesJSON(w.Edges, make(map[*witness.Edge]bool))
	} else {
		out.Edges = toEdgesJSON(w.Edges, make(map[view.Arrow]bool))
	}
	for _, steps := range w.Transactions {
		out.Transactions = append(out.Transactions, view.Rows(steps))
	}
	for _, sentence := range w.Explain() {
		out.Explanation = append(out.Explanation, sentence.Text)
	}
	for _, step := range w.Steps() {
		out.Steps = append(out.Steps, toStepJSON(step, w.Cell))
	}
	return out
}

// indexJSON returns the index of a step, or nil for no step.
func indexJSON(step *witness.Step) *int {
	if step == nil {
		return nil
	}
	return &step.Index
}

// orderNeeded says which order an anomaly of transactions needs besides the reads and
// writes, in the words that Elle adds to its name: "realtime" for real time, "process" for
// a user's own order, and "" for neither. An anomaly that rests on both needs real time,
// which is the stronger assumption.
func orderNeeded(w witness.Witness) string {
	switch {
	case w.HasEdge(witness.RealTime):
		return "realtime"
	case w.HasEdge(witness.Time):
		return "process"
	}
	return ""
}

// toStepJSON also gets the cell of the step's witness, which may be nil.
func toStepJSON(step witness.Step, cell *witness.Cell) stepJSON {
	out := stepJSON{
		Index:     step.Index,
		User:      step.User,
		Op:        step.Kind.String(),
		Key:       step.Key,
		valueJSON: valueJSON{Value: ifSet(step.Value, !step.Missing), List: step.List},
		Final:     step.Final,
		Status:    step.Status.String(),
		Start:     ifSet(step.Start.UnixNano(), !step.Start.IsZero()),
		End:       ifSet(step.End.UnixNano(), !step.End.IsZero()),
		File:      step.Pos.File,
		Line:      step.Pos.Line,
	}
	if cell != nil && !cell.Register {
		out.keepElementsThatMatter(step, cell)
	}
	if step.Kind == uot.CompareAndSet {
		out.Expect = new(ifSet(step.Expect, !step.ExpectMissing))
		out.Swapped = ifSet(!step.NotSwapped, step.Status == uot.OK)
	}
	return out
}

// toEdgesJSON gives the reasons for a causal edge only where it first appears.
func toEdgesJSON(edges []witness.Edge, told map[view.Arrow]bool) []edgeJSON {
	out := make([]edgeJSON, len(edges))
	for i, e := range edges {
		out[i] = edgeJSON{Kind: e.Kind, From: e.From.Index, To: e.To.Index}
		if arrow := view.ArrowOf(e); e.Kind == witness.Causal && !told[arrow] {
			told[arrow] = true
			out[i].Because = toEdgesJSON(e.Because, told)
		}
	}
	return out
}

// toDependenciesJSON gives a cycle that several edges rest on only where it first appears.
func toDependenciesJSON(edges []witness.Edge, told map[*witness.Edge]bool) []edgeJSON {
	out := make([]edgeJSON, len(edges))
	for i, e := range edges {
		out[i] = edgeJSON{Kind: e.Kind, From: e.From.Index, To: e.To.Index, Assumed: e.Kind == witness.WriteWrite && len(e.Because) == 0}
		if len(e.Because) > 0 && !told[&e.Because[0]] {
			told[&e.Because[0]] = true
			out[i].Because = toDependenciesJSON(e.Because, told)
		}
	}
	return out
}

func toNoOrderJSON(proof *witness.NoOrder) *noOrderJSON {
	if proof == nil {
		return nil
	}
	out := &noOrderJSON{
		Base:        indexJSON(proof.Base),
		Exact:       view.Rows(proof.Exact),
		Pending:     view.Rows(proof.Pending),
		MorePending: proof.MorePending,
		Held:        []valueJSON{},
		AllHeld:     proof.AllHeld,
	}
	for _, held := range proof.Held {
		out.Held = append(out.Held, valueJSON{Value: ifSet(held.Text, !held.Missing), List: held.List})
	}
	return out
}

func toOtherSourcesJSON(w witness.Witness) otherSourcesJSON {
	out := otherSourcesJSON{Candidates: w.Candidates, Others: toEdgesJSON(w.Others, make(map[view.Arrow]bool))}
	for _, e := range w.Excluded {
		out.Excluded = append(out.Excluded, exclusionJSON{Read: e.Read.Index, Source: indexJSON(e.Source), Proof: toProofJSON(e.Proof)})
	}
	return out
}

func toProofJSON(w witness.Witness) proofJSON {
	return proofJSON{
		Cause:            w.Cause,
		Read:             w.Read.Index,
		Source:           indexJSON(w.Source),
		Overwriter:       indexJSON(w.Overwriter),
		Edges:            toEdgesJSON(w.Edges, make(map[view.Arrow]bool)),
		otherSourcesJSON: toOtherSourcesJSON(w),
	}
}
