package staleness

import (
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// explain returns the witness of an operation that no order explains.
func (r *Report) explain(v model.Violation) witness.Witness {
	w, _ := r.graph.Witness(v)
	w.Source, w.Skew = nil, r.skew
	return w
}
