package consistency

import (
	"context"
	"slices"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// chooseModels returns the models to check, each once and in the order of
// [model.All].
func (r *Report) chooseModels(ctx context.Context, a *analysis.Analysis, options Options) ([]model.Model, error) {
	var named []model.Model
	for _, m := range options.Models {
		m, err := model.Parse(string(m))
		if err != nil {
			return nil, err
		}
		named = append(named, m)
	}
	if a.HasTransactions() {
		return r.chooseLevels(ctx, a, named, options.AllModels)
	}
	if len(named) == 0 {
		named = model.Default()
		if !options.AllModels && hasSwapsOrAppends(a) {
			named = []model.Model{model.Linearizable}
		}
	}
	if options.AllModels {
		x, err := a.Graph(ctx)
		if err != nil && analysis.Reason(ctx, err) == "" {
			return nil, err
		}
		if err == nil {
			r.untimed = x.Untimed()
		}
	}
	return slices.DeleteFunc(model.All(), func(m model.Model) bool {
		return !slices.Contains(named, m) && (!options.AllModels || m.IsIsolationLevel() || m.NeedsTimes() && r.untimed != "")
	}), nil
}

// hasSwapsOrAppends reports whether a history has operations whose results only
// linearizable judges in full.
func hasSwapsOrAppends(a *analysis.Analysis) bool {
	for i := range a.Rows.Len() {
		if kind := uot.Kind(a.Rows.Row(i).Kind); kind == uot.CompareAndSet || kind == uot.Append {
			return true
		}
	}
	return false
}
