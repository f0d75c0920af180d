package causal

import (
	"context"
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Options configure [Audit]. The zero value checks the default models.
type Options struct {
	// Models are the models to check. None means [model.Default]. The real-time
	// models are in package staleness.
	Models []model.Model
	// MaxMemory limits the bytes that the operations' vector clocks take. Past it
	// the verdicts are unknown. Zero means 4 GiB.
	MaxMemory int64

	slot
}

type slot = analysis.Slot

// A Report is the outcome of an audit. It is safe for concurrent use, as long as
// nobody changes its fields.
type Report struct {
	// Results has one result for each model, in the order asked for.
	//
	// Where causal is violated, convergent and causal-memory list the same reads.
	// Otherwise convergent lists one read for each group of writes that cannot be
	// put in order, and causal-memory one for each user who changes its mind.
	Results []model.Result

	graph *analysis.Graph
	order *analysis.Order
	stale []staleRead // in the order of their nodes

	// The reads by source and by user, if a check has needed them.
	readsOf, readsBy graph.Groups
}

type node = analysis.Node

// A staleRead is a read that violates causal.
type staleRead struct {
	read, overwriter node
	routes           *sessionRoutes
}

// Audit checks a history. A malformed history is a [*uot.InputError]. If ctx
// ends, that is no error: what is still undecided is [model.Unknown]. If ctx has
// no deadline, causal-memory gives up after a minute.
func Audit(ctx context.Context, history *uot.Table, options Options) (*Report, error) {
	models := options.Models
	if len(models) == 0 {
		models = model.Default()
	}
	for _, m := range models {
		if !slices.Contains(model.All(), m) || m.NeedsTimes() {
			return nil, fmt.Errorf("causal: cannot check the model %q", m)
		}
	}

	a, r := analysis.Of(&options, history), new(Report)
	var err error
	if r.graph, err = a.Graph(ctx); err != nil && analysis.Reason(ctx, err) == "" {
		return nil, err
	}
	if err == nil {
		r.order, err = a.Order(ctx, options.MaxMemory)
	}
	var against *againstOrder
	if err == nil {
		against, err = r.findStaleReads(ctx)
	}
	sessionErr := err
	if err == nil && slices.ContainsFunc(models, isSessionGuarantee) {
		sessionErr = r.findSessionRoutes(ctx)
	}

	r.Results = make([]model.Result, len(models))
	causalHolds := err == nil && len(r.stale) == 0 && len(r.graph.Anomalies) == 0
	// Causal-memory goes last, so that it cannot use up the others' time.
	for _, last := range []bool{false, true} {
		for i, m := range models {
			if (m == model.CausalMemory) != last {
				continue
			}
			found, stopped := r.staleViolations(m), err
			switch {
			case isSessionGuarantee(m):
				stopped = sessionErr
			case m == model.Convergent && causalHolds:
				found, stopped = r.findConflicts(ctx, against)
			case m == model.CausalMemory && causalHolds:
				found, stopped = r.findChangesOfMind(ctx)
			}
			r.Results[i] = r.graph.Result(m, found, analysis.Reason(ctx, stopped))
		}
	}
	return r, nil
}

// findStaleReads finds each read whose source is overwritten in its causal past.
// On the way it notes the causal edges that run against the nodes' order.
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
		// If any write of a user overwrites the source, that user's last one does.
		for _, write := range finder.InPast(o.Between(read), read) {
			if o.Before(source, write) {
				r.stale = append(r.stale, staleRead{read: read, overwriter: write})
				break
			}
			against.add(write, source)
		}
	}
	return against, nil
}

func (r *Report) groupReads(groups int, group func(read *analysis.Op) int32) graph.Groups {
	ops := r.graph.Ops
	return graph.GroupBy(len(ops), groups, func(n node) int32 {
		if ops[n].Kind != uot.Read {
			return -1
		}
		return group(&ops[n])
	})
}

// staleViolations returns the stale reads that violate m.
func (r *Report) staleViolations(m model.Model) []model.Violation {
	var found []model.Violation
	for _, s := range r.stale {
		if !isSessionGuarantee(m) || s.routes.of(m).found {
			found = append(found, r.graph.Violation(m, model.Overwritten, s.read))
		}
	}
	return found
}
