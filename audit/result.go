package audit

import (
	"fmt"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/journal"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
)

// A Result is what the auditor of one round found. Each operation is in exactly
// one result.
type Result struct {
	Round   uint64 // rises from one result to the next, and skips the rounds that had none
	Auditor string
	Missing []string // the members whose tables for this round did not come in time
	Waiting uint64   // the operations that are left for a later round

	// Counts cover the operations that this round judged.
	Counts Counts
	// Violations and Breaches list the operations behind the counts, in the
	// order of their starts, up to 10,000 of them together.
	Violations []Violation
	Breaches   []Breach

	// Local has the counters of each member's online checks, as it last sent
	// them. They start from 0 when the member restarts.
	Local map[string]uot.Counters
}

// maxFindings is how many operations a result lists.
const maxFindings = 10_000

// Counts sum up one round or many.
type Counts struct {
	Operations    uint64 // reads, writes and messages, whatever their status
	Reads         uint64 // reads that succeeded
	AuditingReads uint64 // reads by [Member.AuditReads], whatever their status

	// Lost counts the operations that were dropped at the cap, or that the bus
	// lost for good, before they were judged. They are in no other count.
	Lost uint64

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
// It is OK only if there were reads, all passed, and nothing was lost. For any
// other model it is Unknown.
func (c Counts) Verdict(m model.Model) model.Verdict {
	for i, tally := range c.tallies() {
		switch {
		case judgedModels[i] != m:
		case tally.Violations > 0:
			return model.Violated
		case c.Reads > 0 && tally.Unknown == 0 && c.Lost == 0:
			return model.OK
		}
	}
	return model.Unknown
}

// tallies returns the tally of each of the judgedModels.
func (c *Counts) tallies() [3]*Tally {
	return [...]*Tally{&c.ReadYourWrites, &c.MonotonicReads, &c.Causal}
}

// numbers returns every count, in the order in which messages have them.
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

// count adds one operation.
func (c *Counts) count(o *op, j *judgement, breached terms) {
	c.Operations++
	c.Reads += bit(o.IsRead())
	c.AuditingReads += bit(o.Marked(journal.Auditing))
	for i, tally := range c.tallies() {
		tally.Violations += bit(j.violated&(1<<i) != 0)
		tally.Unknown += bit(j.unknown&(1<<i) != 0)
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

func (set models) list() []model.Model {
	var list []model.Model
	for i, m := range judgedModels {
		if set&(1<<i) != 0 {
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

// A Violation is a read that breaks one model or more.
//
// The audit never sees values: an operation has the [uot.Stamp.ID] of its write
// in their place, even if it is a delete. A key of 256 bytes or more is cut, and
// ends with a hash.
type Violation struct {
	Read   uot.Op
	Models []model.Model
	// Cause is [model.Overwritten]; [model.FailedWrite] if the source is among its
	// author's last 1,024 writes that failed; or [model.Unwritten] if it is no
	// write of this key that took effect.
	Cause model.Cause

	// Source is the write that was read, and Overwriter one in the read's causal
	// past that overwrites it. They have no status and no end. Either is zero if
	// there is none, or only the member's own check knew of it.
	Source, Overwriter uot.Op

	// Staleness is measured against the writes that had reached the auditor, so
	// it is a lower bound. It has no age. For a read that found nothing, its time
	// runs from the key's oldest write that is kept.
	Staleness staleness.Staleness
}

// String tells the violation in one sentence.
func (v Violation) String() string {
	s := joinModels(v.Models) + ": " + describe(v.Read)
	switch {
	case v.Cause == model.Unwritten:
		return s + ", which is no write of that key"
	case v.Cause == model.FailedWrite:
		return s + ", although that write failed"
	case v.Overwriter.User == "":
		return s + ", although it knew of a newer value"
	case v.Overwriter.Kind == uot.Delete:
		return s + ", although it knew of the delete " + text.Printable(v.Overwriter.Value)
	case v.Read.Missing:
		return s + ", although it knew of the write " + text.Printable(v.Overwriter.Value)
	}
	return s + ", although it knew of " + text.Printable(v.Overwriter.Value) + ", which overwrites that"
}

// describe tells what an operation on the store did.
func describe(o uot.Op) string {
	user, key := text.Printable(o.User), text.Quote(o.Key)
	switch {
	case o.Kind == uot.Write:
		return fmt.Sprintf("%s wrote %s", user, key)
	case o.Kind == uot.Delete:
		return fmt.Sprintf("%s deleted %s", user, key)
	case o.Status != uot.OK:
		return fmt.Sprintf("%s tried to read %s", user, key)
	case o.Missing:
		return fmt.Sprintf("%s read nothing from %s", user, key)
	case o.Value == "":
		return fmt.Sprintf("%s read a value that no member wrote from %s", user, key)
	}
	return fmt.Sprintf("%s read the write %s from %s", user, text.Printable(o.Value), key)
}

// A finding is an operation that a result lists.
type finding struct {
	op // without its past
	judgement
}

// result returns the public form of a decision.
func (g *Group) result(r *decision) Result {
	result := Result{
		Round: r.round, Auditor: g.Auditor(r.round), Waiting: r.waiting, Counts: r.counts,
		Local: make(map[string]uot.Counters, len(g.names)),
	}
	for i, p := range r.presence {
		result.Local[g.names[i]] = p.counters
		if p.missing {
			result.Missing = append(result.Missing, g.names[i])
		}
	}
	for i := range r.findings {
		f := &r.findings[i]
		o := g.operation(&f.op)
		if f.violated != 0 {
			v := Violation{
				Read: o, Models: f.violated.list(), Cause: causes[f.cause],
				Source: g.write(f.Source, o.Key, f.Marked(journal.Delete)), Overwriter: g.write(f.overwrite, o.Key, f.overwriteDeletes), Staleness: f.staleness,
			}
			result.Violations = append(result.Violations, v)
		}
		if t := g.options.SLA.breached(&f.op, &f.judgement); t.any() {
			result.Breaches = append(result.Breaches, Breach{o, t.broken.list(), t.tooStale, t.late, f.staleness})
		}
	}
	return result
}

// operation returns the public form of a read or a write.
func (g *Group) operation(o *op) uot.Op {
	public := g.write(o.Own.Dot, strings.Clone(o.Key), o.Marked(journal.Delete))
	public.Status, public.End = uot.Status(o.Status), public.Start.Add(o.Took)
	if o.Kind == journal.Read {
		public.Kind, public.Value, public.Missing = uot.Read, "", o.Marked(journal.Missing|journal.Delete)
		if !public.Missing {
			public.Value = g.write(o.Source, "", false).Value
		}
	}
	return public
}

// write returns what is known of the write d, or the zero Op if d is zero.
func (g *Group) write(d dot, key string, deletes bool) uot.Op {
	if d.N == 0 {
		return uot.Op{}
	}
	name, kind := g.names[d.User], uot.Write
	if deletes {
		kind = uot.Delete
	}
	return uot.Op{
		User: name, Kind: kind, Key: key, Start: time.Unix(0, int64(d.Clock)).UTC(),
		Value: d.Name(name),
	}
}
