package isolation

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/model"
)

// A checker decides the levels of one history.
type checker struct {
	*history
	options Options
	small   bool // whether the history is a part of one that is being minimized

	graph   *dependencyGraph          // of the last level that findForbidden looked at
	found   map[model.Model][]finding // what each level forbids beyond the next weaker one
	stopped map[model.Model]string    // why a level's check did not finish
}

func newChecker(h *history, options Options) *checker {
	return &checker{history: h, options: options, found: make(map[model.Model][]finding), stopped: make(map[model.Model]string)}
}

// weaker returns the strongest level that a level implies, or "".
func (c *checker) weaker(level model.Model) model.Model {
	if level == model.SnapshotIsolation && !c.options.Sessions {
		return model.ReadAtomic
	}
	levels := model.IsolationLevels()
	if i := slices.Index(levels, level); i > 0 {
		return levels[i-1]
	}
	return ""
}

// findings returns what violates a level, with one finding for each read at most.
func (c *checker) findings(level model.Model) []finding {
	var all []finding
	for ; level != ""; level = c.weaker(level) {
		all = slices.Concat(c.found[level], all)
	}
	slices.SortStableFunc(all, func(a, b finding) int { return cmp.Compare(a.row, b.row) })
	return slices.CompactFunc(all, func(a, b finding) bool { return a.row == b.row })
}

// check decides the given levels. The searches that may take exponential time come
// last, so that they hold no other verdict back.
func (c *checker) check(ctx context.Context, levels []model.Model) {
	if c.untimed != "" && slices.Contains(levels, model.StrictSerializable) {
		levels = append(slices.Clip(levels), model.Serializable) // a violation of that needs no times
	}
	needed := make(map[model.Model]bool)
	for _, level := range levels {
		for ; level != ""; level = c.weaker(level) {
			needed[level] = true
		}
	}
	if needed[model.SnapshotIsolation] && !c.small {
		for _, level := range c.quickOrder(ctx, needed[model.Serializable]) {
			needed[level] = false
		}
	}
	var open []model.Model // those that need a search, from strong to weak
	for _, level := range model.IsolationLevels() {
		if !needed[level] {
			continue
		}
		c.stopped[level] = reason(ctx, c.findForbidden(ctx, level))
		if c.rules(level).hasSnapshots() && slices.Contains(levels, level) && c.stopped[level] == "" && len(c.findings(level)) == 0 {
			open = slices.Insert(open, 0, level)
		}
	}

	c.graph = nil
	ctx, cancel := analysis.LimitSearch(ctx)
	defer cancel()
	for i, level := range open {
		// A search that cannot finish leaves the others their share of the time.
		deadline, _ := ctx.Deadline()
		share, cancel := context.WithTimeout(ctx, time.Until(deadline)/time.Duration(len(open)-i))
		c.stopped[level] = reason(share, c.searchLevel(share, level))
		cancel()
		if c.stopped[level] == "" && len(c.found[level]) == 0 {
			return // it holds, and so do the weaker ones
		}
		if i > 0 && len(c.found[level]) > 0 {
			// The stronger level's search may have found the same anomaly by another read.
			c.found[open[i-1]], c.stopped[open[i-1]] = nil, ""
		}
	}
}

// checkDoubtfulReads looks at the reads of nothing that check left out, since several
// deletes may explain them. A violation needs none of them. A level holds only if it does
// with a source for each, so this tries the likeliest.
func (c *checker) checkDoubtfulReads(ctx context.Context, levels []model.Model) {
	levels = slices.DeleteFunc(slices.Clone(levels), func(level model.Model) bool {
		return c.doubt == "" || c.stopped[level] != "" || len(c.findings(level)) > 0
	})
	if len(levels) == 0 {
		return
	}
	h, err := newHistory(ctx, c.Analysis, true)
	guessed := newChecker(h, c.options)
	if err == nil {
		guessed.check(ctx, levels)
	}
	for _, level := range levels {
		if err != nil || guessed.stopped[level] != "" || len(guessed.findings(level)) > 0 {
			c.stopped[level] = cmp.Or(reason(ctx, ctx.Err()), c.doubt)
		}
	}
}

// quickOrder returns the levels that a short search shows to hold. It looks for an order
// that also keeps to each user's order and to real time. Most databases do, even at a
// level that does not ask for it, and those edges leave far fewer orders to try.
func (c *checker) quickOrder(ctx context.Context, serializable bool) []model.Model {
	ctx, cancel := analysis.LimitSearch(analysis.LeaveTime(ctx, true))
	defer cancel()
	finds := func(level model.Model, times bool) bool {
		const stepsPerNode = 20
		g := c.newGraph(rules{level, true, times, c.options.Skew})
		cycle, err := g.search(ctx, stepsPerNode*int(g.nodes), c.options.MaxMemory)
		return cycle == nil && err == nil
	}
	upTo := func(level model.Model) []model.Model {
		return model.IsolationLevels()[:slices.Index(model.IsolationLevels(), level)+1]
	}
	switch timed := c.untimed == ""; {
	case len(c.faults) > 0 || len(c.findLostUpdates()) > 0: // the graphs leave these reads out
	case serializable && timed && finds(model.Serializable, true):
		return upTo(model.StrictSerializable)
	case serializable && !timed && finds(model.Serializable, false):
		return upTo(model.Serializable)
	case timed && finds(model.SnapshotIsolation, true), finds(model.SnapshotIsolation, false):
		return upTo(model.SnapshotIsolation)
	}
	return nil
}

func (c *checker) rules(level model.Model) rules {
	return rules{level, c.options.Sessions || level == model.TransactionalCausal, level == model.StrictSerializable, c.options.Skew}
}

// findForbidden finds the violations of a level that need no search.
func (c *checker) findForbidden(ctx context.Context, level model.Model) error {
	switch {
	case level == model.ReadCommitted:
		c.found[level] = c.faults
	case level == model.SnapshotIsolation:
		c.found[level] = c.findLostUpdates()
	case level == model.StrictSerializable && c.untimed != "":
		return errors.New(c.untimed)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	const bytesPerEdge = 64 // with the slack of a growing slice, and its index
	if level == model.ReadAtomic && c.graph != nil {
		c.graph.level = level // it starts with the edges of read-committed
	} else {
		c.graph = c.newGraph(c.rules(level))
	}
	g := visibility{dependencyGraph: c.graph, wrong: make([]bool, len(c.reads))}
	g.maxEdges = len(g.edges) + int(min(c.options.MaxMemory/bytesPerEdge, 1<<30))
	var err error
	switch level {
	case model.ReadAtomic:
		err = g.seeDirectly(ctx)
		if g.sessions && err == nil {
			g.seeSession()
		}
	case model.TransactionalCausal:
		err = g.seeCausally(ctx)
	}
	c.found[level] = append(c.found[level], g.found...)
	if err != nil {
		return err
	}
	cycles, err := g.findCycles(ctx, c.findings(level))
	c.found[level] = append(c.found[level], cycles...)
	return err
}

// searchLevel decides a level whose graph has no cycle.
func (c *checker) searchLevel(ctx context.Context, level model.Model) error {
	g := c.newGraph(c.rules(level))
	if err := g.derive(ctx, c.options.MaxMemory); err != nil {
		return err
	}
	found, err := g.findCycles(ctx, nil)
	if len(found) == 0 && err == nil {
		var cycle []step
		if cycle, err = g.search(ctx, 0, c.options.MaxMemory); cycle != nil {
			found = []finding{g.finding(cycle)}
		}
	}
	const simplified = 20 // nobody reads many more
	for i := 0; i < min(len(found), simplified) && !c.small; i++ {
		found[i] = c.simplify(ctx, level, found[i])
	}
	c.found[level] = found
	return err
}
