package isolation

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A checker decides the levels of one execution. A level holds if it has no findings, and
// no reason to be undecided.
type checker struct {
	*execution
	options Options
	// nested says that another checker made this one, to ask it one small question. It then
	// takes no shortcut, and spends no time on making its proofs short.
	nested bool

	found     map[model.Model][]finding // what each level forbids beyond the next weaker one
	undecided map[model.Model]string    // why a level's check did not finish
	held      map[model.Model]bool      // the levels that hold with the reads in doubt too
	// stuckAt has the rules for which a short search failed, with the doubt at which it did, or none.
	stuckAt map[rules]doubtID
}

// newChecker returns a *uot.InputError for a malformed history. Any other error says why
// the levels are unknown.
func newChecker(ctx context.Context, ops *uot.Table, options Options) (*checker, error) {
	a := history.Of(options.Analysis, ops)
	if a.HasCollections() && !a.HasTransactions() { // with transactions, they are an input error
		return nil, errors.New(history.CollectionsLeft)
	}
	ix, err := newIndex(ctx, a)
	if err != nil {
		return nil, err
	}
	x, err := ix.newExecution(ctx, nil)
	if err != nil {
		return nil, err
	}
	return x.checker(options), nil
}

func (x *execution) checker(options Options) *checker {
	return &checker{
		execution: x,
		options:   options,
		found:     make(map[model.Model][]finding),
		undecided: make(map[model.Model]string),
		held:      make(map[model.Model]bool),
		stuckAt:   make(map[rules]doubtID),
	}
}

// weaker returns the strongest level that a level implies, or "".
func (c *checker) weaker(level model.Model) model.Model {
	if level == model.SnapshotIsolation && !c.options.Sessions {
		// Transactional-causal keeps to each user's own order, and this level need not.
		return model.ReadAtomic
	}
	levels := model.IsolationLevels()
	if i := slices.Index(levels, level); i > 0 {
		return levels[i-1]
	}
	return ""
}

// findings returns what violates a level, with one finding for each read at most: that of
// the weakest level.
func (c *checker) findings(level model.Model) []finding {
	var all []finding
	for ; level != ""; level = c.weaker(level) {
		all = slices.Concat(c.found[level], all)
	}
	slices.SortStableFunc(all, func(a, b finding) int { return cmp.Compare(a.row, b.row) })
	return slices.CompactFunc(all, func(a, b finding) bool { return a.row == b.row })
}

// holdsSoFar reports whether nothing has yet violated a level, or left it undecided.
func (c *checker) holdsSoFar(level model.Model) bool {
	return c.undecided[level] == "" && len(c.findings(level)) == 0
}

// rules returns the rules of a level's graph under the checker's options.
func (c *checker) rules(level model.Model) rules {
	return rules{
		level:    level,
		sessions: c.options.Sessions || level == model.TransactionalCausal,
		times:    level == model.StrictSerializable,
		skew:     c.options.Skew,
	}
}

// decide decides the given levels.
func (c *checker) decide(ctx context.Context, levels []model.Model) {
	if c.untimed != "" && slices.Contains(levels, model.StrictSerializable) {
		levels = append(slices.Clip(levels), model.Serializable) // a violation of that needs no times
	}
	c.check(ctx, levels)
	c.decideDoubts(ctx, levels)
}

// check decides the given levels as far as the execution's reads go. It also looks at the weaker
// levels that they imply, so that an anomaly gets the name and the short proof of the weakest
// level that forbids it.
func (c *checker) check(ctx context.Context, levels []model.Model) {
	needed := make(map[model.Model]bool)
	for _, level := range levels {
		for ; level != ""; level = c.weaker(level) {
			needed[level] = true
		}
	}
	// With reads in doubt, the short search is also the best way to choose their sources.
	hasDoubtsToFit := needed[model.ReadAtomic] && len(c.doubts) > 0
	worthASearch := needed[model.SnapshotIsolation] || hasDoubtsToFit
	if worthASearch && !c.nested {
		for _, level := range c.levelsThatHoldAtOnce(ctx, needed[model.Serializable]) {
			needed[level] = false
			c.held[level] = true
		}
	}

	var g *dependencyGraph
	var open []model.Model // the levels that only a search can decide, from strong to weak
	for _, level := range model.IsolationLevels() {
		if !needed[level] {
			continue
		}
		var err error
		g, err = c.findWithoutSearch(ctx, level, g)
		c.undecided[level] = reason(ctx, err)
		if c.rules(level).hasSnapshots() && slices.Contains(levels, level) && c.holdsSoFar(level) {
			open = slices.Insert(open, 0, level)
		}
	}
	// The searches may take exponential time. They come last, to hold no other verdict back.
	c.searchLevels(ctx, open)
}

// findWithoutSearch finds the violations of a level that polynomial time can find. For the
// three weak levels those are all. It takes the graph of the level that was checked before,
// and returns this level's.
func (c *checker) findWithoutSearch(ctx context.Context, level model.Model, before *dependencyGraph) (*dependencyGraph, error) {
	switch {
	case level == model.ReadCommitted:
		c.found[level] = slices.Clip(c.faults)
	case level == model.ReadAtomic:
		c.found[level] = slices.Clip(c.changed)
	case level == model.SnapshotIsolation:
		c.found[level] = c.findLostUpdates()
	case level == model.StrictSerializable && c.untimed != "":
		return nil, errors.New(c.untimed)
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}

	g := before
	if level == model.ReadAtomic && g != nil {
		g.level = level // it starts with the edges of read-committed
	} else {
		g = c.newGraph(c.rules(level))
	}
	missed, err := g.addVisibility(ctx, c.options.MaxMemory)
	c.found[level] = append(c.found[level], missed...)
	if err != nil {
		return g, err
	}
	cycles, err := g.findCycles(ctx, c.findings(level))
	c.found[level] = append(c.found[level], cycles...)
	return g, err
}

// searchLevels decides some of the strong levels, which are given from strong to weak.
func (c *checker) searchLevels(ctx context.Context, levels []model.Model) {
	ctx, cancel := budget.LimitSearch(ctx)
	defer cancel()
	for i, level := range levels {
		share, cancel := shareOfTime(ctx, len(levels)-i)
		c.undecided[level] = reason(share, c.searchLevel(share, level))
		cancel()

		violated := len(c.found[level]) > 0
		if !violated && c.undecided[level] == "" {
			return // it holds, and so do the weaker ones
		}
		if violated && i > 0 {
			// This violates the stronger level too, whose search may have found the same
			// anomaly by another read. Forget that, so as to count the anomaly once.
			c.found[levels[i-1]] = nil
			c.undecided[levels[i-1]] = ""
		}
	}
}

// shareOfTime returns a context with one of several equal shares of the time until ctx's
// deadline. So a search that cannot finish leaves time for the next.
func shareOfTime(ctx context.Context, shares int) (context.Context, context.CancelFunc) {
	deadline, _ := ctx.Deadline()
	return context.WithTimeout(ctx, time.Until(deadline)/time.Duration(shares))
}

// maxSimplified is how many of a search's findings get a short proof. Nobody reads many more.
const maxSimplified = 20

// searchLevel decides a strong level whose graph has no cycle so far.
func (c *checker) searchLevel(ctx context.Context, level model.Model) error {
	g := c.newGraph(c.rules(level))
	if !c.nested && g.findsOrderBySwaps(ctx) {
		return nil
	}
	limits := budget.Limits{Memory: c.options.MaxMemory}
	if err := g.derive(ctx, limits); err != nil {
		return err
	}
	found, err := g.findCycles(ctx, nil)
	if len(found) == 0 && err == nil {
		var cycle []step
		cycle, err = newSearcher(g).search(ctx, limits)
		if cycle != nil {
			found = []finding{g.finding(cycle)}
		}
	}
	if !c.nested {
		for i := range min(len(found), maxSimplified) {
			found[i] = c.simplify(ctx, level, found[i])
		}
	}
	c.found[level] = found
	return err
}
