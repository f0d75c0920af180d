package causal

import (
	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// proof returns the witness of a violation that this round found. It starts with the
// exclusions that left one source to each read in doubt that the proof goes through.
func (r *round) proof(v model.Violation) witness.Witness {
	s := r.search
	var own []witness.Exclusion
	var w witness.Witness
	eliminated := analysis.None // the read, if it has no candidate left
	if analysis.Listed(r.Results, v) {
		w = r.Witness(v)
		s.Complete(&w)
	} else {
		eliminated = s.NodeOf[v.Index]
		own = r.exclusions(r.outcomes[s.DoubtOf(eliminated)], v.Model)
		w, own = own[0].Proof, own[1:]
	}

	var excluded []witness.Exclusion
	done := make(map[node]bool)
	var justify func(proof *witness.Witness, except node)
	justify = func(proof *witness.Witness, except node) {
		for _, a := range s.Assumptions(proof) {
			if a.Read == except || done[a.Read] {
				continue
			}
			done[a.Read] = true
			found := r
			for found.choice[s.DoubtOf(a.Read)] != analysis.None {
				found = found.previous
			}
			for _, e := range found.exclusions(found.outcomes[s.DoubtOf(a.Read)], v.Model) {
				justify(&e.Proof, a.Read)
				excluded = append(excluded, e)
			}
		}
	}
	justify(&w, eliminated)
	for _, e := range own {
		justify(&e.Proof, eliminated)
	}
	w.Excluded = append(excluded, own...)
	return w
}

// exclusions returns the proofs behind an outcome.
func (r *round) exclusions(o *outcome, m model.Model) []witness.Exclusion {
	var all []witness.Exclusion
	read := *r.graph.Step(o.read)
	for _, stale := range o.overwritten {
		all = append(all, witness.Exclusion{Read: read, Source: r.graph.Step(stale.source), Proof: r.staleWitness(stale, m)})
	}
	for _, c := range o.earlier {
		all[c.of].Proof.Others = append(all[c.of].Proof.Others, r.path(c.from, c.to)...)
	}
	for _, write := range o.later {
		cycle := append(r.path(o.read, write), r.graph.Edge(witness.Data, write, o.read))
		all = append(all, witness.Exclusion{Read: read, Source: r.graph.Step(write), Proof: witness.Witness{Model: m, Cause: model.Cycle, Read: read, Edges: cycle}})
	}
	for i := range all {
		r.search.Complete(&all[i].Proof)
	}
	return all
}
