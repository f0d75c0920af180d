package causal

import (
	"context"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A staleRead is a read that violates causal.
type staleRead struct {
	read, source, overwriter node
	// byTime says that only ordered writes make overwriter newer than the source.
	byTime bool
	routes *sessionRoutes
}

func (s staleRead) violates(m model.Model) bool {
	if isSessionGuarantee(m) {
		return s.routes.of(m).found
	}
	return !s.byTime || m == model.Causal
}

// findStaleReads is the global audit: it finds each read whose source is overwritten
// by a write that happens before the read. On the way it notes the causal edges that
// run against the nodes' order.
func (r *Report) findStaleReads(ctx context.Context) (*againstOrder, error) {
	o, finder := r.order, r.order.NewFinder()
	against := &againstOrder{nodes: len(o.Ops)}
	for read := range node(len(o.Ops)) {
		if read%256 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		source := o.Ops[read].Source
		if o.Ops[read].Kind != uot.Read || source == analysis.None {
			continue
		}

		between := o.Between(read)
		writes := o.MayFollow(source, between)
		if len(writes) < len(between) {
			against.add(between[len(between)-1], source) // there may be an edge from any of the rest
		}
		// If any write of a chain overwrites the source, that chain's last one does.
		overwriter := analysis.None
		finder.Each(writes, source, []node{read}, func(write node) bool {
			if o.Before(source, write) {
				overwriter = write
				return false
			}
			against.add(write, source)
			return true
		})

		byTime := overwriter == analysis.None && r.ordered != nil
		if byTime {
			overwriter = r.ordered.findOverwriter(finder, read, source)
		}
		if overwriter != analysis.None {
			r.stale = append(r.stale, staleRead{read: read, source: source, overwriter: overwriter, byTime: byTime})
		}
	}
	return against, nil
}

// staleViolations returns the stale reads that violate m.
func (r *Report) staleViolations(m model.Model) []model.Violation {
	var found []model.Violation
	for _, s := range r.stale {
		if s.violates(m) {
			found = append(found, r.graph.Violation(m, model.Overwritten, s.read))
		}
	}
	return found
}
