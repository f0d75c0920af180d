package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

// This file has the views of an operation that no order explains.

type noOrderJSON struct {
	Base        *int        `json:"base"`
	Exact       []int       `json:"exact"`
	Pending     []int       `json:"pending"`
	MorePending int         `json:"more_pending"`
	Held        []valueJSON `json:"held"`
	AllHeld     bool        `json:"all_held"`
}

func toNoOrderJSON(n *witness.NoOrder) *noOrderJSON {
	if n == nil {
		return nil
	}
	out := &noOrderJSON{Exact: indexes(n.Exact), Pending: indexes(n.Pending), MorePending: n.MorePending, Held: []valueJSON{}, AllHeld: n.AllHeld}
	if n.Base != nil {
		out.Base = &n.Base.Index
	}
	for _, held := range n.Held {
		out.Held = append(out.Held, valueJSON{ifSet(held.Text, !held.Missing), held.List})
	}
	return out
}

func indexes(steps []witness.Step) []int {
	all := make([]int, len(steps))
	for i, step := range steps {
		all[i] = step.Index
	}
	return all
}

// writeNoOrder places the operations that a witness rests on before its read or beside
// it, and notes what the key could have held.
func (g dotGraph) writeNoOrder(w witness.Witness) {
	during := overlapping(w)
	for _, step := range w.NoOrder.Exact {
		if base := w.NoOrder.Base; base != nil && step.Status == uot.OK {
			g.writeArrow(arrow{string(witness.RealTime), base.Index, step.Index})
		}
		if !slices.Contains(during, step.Index) {
			g.writeArrow(arrow{string(witness.RealTime), step.Index, w.Read.Index})
		}
	}
	for _, row := range during {
		fmt.Fprintf(g.out, "  %s [style=\"filled,dashed\", color=\"#1f5fbf\"];\n", dotNode(row))
		fmt.Fprintf(g.out, "  %s -> %s [label=pending, color=\"#1f5fbf\", fontcolor=\"#1f5fbf\", style=dashed, arrowhead=none];\n", dotNode(row), dotNode(w.Read.Index))
	}
	if held := couldHaveHeld(w); held != "" {
		fmt.Fprintf(g.out, "  held [shape=note, label=%s];\n  %s -> held [style=dotted, arrowhead=none];\n", dotString(held), dotNode(w.Read.Index))
	}
}

// overlapping returns the operations of a NoOrder that were pending while its read was.
func overlapping(w witness.Witness) []int {
	rows := indexes(slices.DeleteFunc(slices.Concat(w.NoOrder.Exact, w.NoOrder.Pending), func(s witness.Step) bool {
		return s.Status == uot.OK && s.End.Add(w.Skew).Before(w.Read.Start)
	}))
	slices.Sort(rows)
	return slices.Compact(rows)
}

// couldHaveHeld returns the label of the read of a NoOrder in a picture, or "".
func couldHaveHeld(w witness.Witness) string {
	var values []string
	for _, value := range w.NoOrder.Held {
		values = append(values, value.String())
	}
	if len(values) == 0 {
		return ""
	}
	if !w.NoOrder.AllHeld {
		values = append(values, "…")
	}
	return "could have held " + strings.Join(values, ", ")
}
