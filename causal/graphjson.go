package causal

import (
	"encoding/json"
	"slices"

	"github.com/consistency/consistency/witness"
)

// MarshalJSON returns the list of [Graph.Edges]. To get the graph back, keep its history.
func (g *Graph) MarshalJSON() ([]byte, error) {
	return json.Marshal(slices.AppendSeq([]witness.Edge{}, g.Edges()))
}
