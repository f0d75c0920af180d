package audit

import (
	"strings"

	"github.com/consistency/consistency/internal/journal"
	"github.com/consistency/consistency/model"
)

// Counts sum up one round or many.
type Counts struct {
	Operations    uint64 // reads, writes and messages, whatever their status
	Reads         uint64 // reads that succeeded
	AuditingReads uint64 // reads by [Member.AuditReads], whatever their status

	// Lost counts the operations that were dropped at the cap, or that the bus
	// lost for good, before they were judged. They are in no other count.
	Lost uint64
	// UnfinishedMembers counts the members that fell silent before they had sent their last
	// table. Each start of a member's process, its incarnation, counts on its own: for good
	// if it crashed, and until it is heard again if it is late or cut off. Nobody knows how
	// many operations they had yet to send, so those are in no count. Only a [Statement]
	// has this number: in a [Result] it is 0.
	UnfinishedMembers uint64

	ReadYourWrites, MonotonicReads, Causal Tally

	// Breaches counts the operations that breach the SLA, each once. The others
	// count those that breach each of its terms.
	Breaches                       uint64
	BrokenPromises, TooStale, Late uint64
}

// A Tally counts the reads that did not pass one model.
type Tally struct {
	Violations uint64
	Unknown    uint64 // neither a pass nor a violation, since evidence may be missing
}

// Verdict returns the verdict for read-your-writes, monotonic-reads or causal.
// It is OK only if there were reads, all passed, and nothing is lost or unfinished.
// For any other model it is Unknown.
func (c Counts) Verdict(m model.Model) model.Verdict {
	for i, tally := range c.tallies() {
		if judgedModels[i] == m {
			return c.verdict(tally)
		}
	}
	return model.Unknown
}

func (c *Counts) verdict(tally *Tally) model.Verdict {
	switch {
	case tally.Violations > 0:
		return model.Violated
	case c.Reads == 0:
		return model.Unknown // nothing was checked
	case tally.Unknown > 0, c.Lost > 0, c.UnfinishedMembers > 0:
		return model.Unknown // not everything was
	default:
		return model.OK
	}
}

// tallies returns the tally of each of the judgedModels.
func (c *Counts) tallies() [3]*Tally {
	return [...]*Tally{&c.ReadYourWrites, &c.MonotonicReads, &c.Causal}
}

// numbers returns every count that messages have, in their order.
func (c *Counts) numbers() []*uint64 {
	all := []*uint64{&c.Operations, &c.Reads, &c.AuditingReads, &c.Lost, &c.Breaches, &c.BrokenPromises, &c.TooStale, &c.Late}
	for _, tally := range c.tallies() {
		all = append(all, &tally.Violations, &tally.Unknown)
	}
	return all
}

func (c Counts) plus(more Counts) Counts {
	sums := c.numbers()
	for i, n := range more.numbers() {
		*sums[i] += *n
	}
	return c
}

// atLeast returns, of each count, the larger of c's and other's.
func (c Counts) atLeast(other Counts) Counts {
	larger := c.numbers()
	for i, n := range other.numbers() {
		*larger[i] = max(*larger[i], *n)
	}
	return c
}

// count adds one operation.
func (c *Counts) count(o *op, j *judgement, breached terms) {
	c.Operations++
	c.Reads += bit(o.IsRead())
	c.AuditingReads += bit(o.Marked(journal.Auditing))
	for i, tally := range c.tallies() {
		tally.Violations += bit(j.violated.has(i))
		tally.Unknown += bit(j.unknown.has(i))
	}
	c.Breaches += bit(breached.any())
	c.BrokenPromises += bit(breached.broken != 0)
	c.TooStale += bit(breached.tooStale)
	c.Late += bit(breached.late)
}

// models is a set of the judgedModels.
type models uint8

const (
	readYourWrites models = 1 << iota
	monotonicReads
	causal
	allModels = readYourWrites | monotonicReads | causal
)

var judgedModels = [...]model.Model{model.ReadYourWrites, model.MonotonicReads, model.Causal}

// has reports whether the set has judgedModels[i].
func (set models) has(i int) bool { return set&(1<<i) != 0 }

func (set models) list() []model.Model {
	var list []model.Model
	for i, m := range judgedModels {
		if set.has(i) {
			list = append(list, m)
		}
	}
	return list
}

func joinModels(list []model.Model) string {
	var names []string
	for _, m := range list {
		names = append(names, string(m))
	}
	return strings.Join(names, ", ")
}
