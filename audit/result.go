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

// maxFindings is how many operations a result lists. With the longest keys they take 3 MB.
const maxFindings = 10_000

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
	user := text.Printable(o.User)
	key := text.Quote(o.Key)
	switch {
	case o.Kind == uot.Write:
		return fmt.Sprintf("%s wrote %s", user, key)
	case o.Kind == uot.Delete:
		return fmt.Sprintf("%s deleted %s", user, key)
	case o.Status != uot.OK:
		return fmt.Sprintf("%s tried to read %s", user, key)
	case o.Missing:
		return fmt.Sprintf("%s read nothing from %s", user, key)
	case o.Value == "": // somebody else wrote it, or it is a set, a listing or a counter
		return fmt.Sprintf("%s read a value without a member's stamp from %s", user, key)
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
			result.Violations = append(result.Violations, Violation{
				Read:       o,
				Models:     f.violated.list(),
				Cause:      causes[f.cause],
				Source:     g.write(f.Source, o.Key, f.Marked(journal.Delete)),
				Overwriter: g.write(f.overwrite, o.Key, f.overwriteDeletes),
				Staleness:  f.staleness,
			})
		}
		if t := g.options.SLA.breached(&f.op, &f.judgement); t.any() {
			result.Breaches = append(result.Breaches, Breach{Op: o, Models: t.broken.list(), TooStale: t.tooStale, Late: t.late, Staleness: f.staleness})
		}
	}
	return result
}

// operation returns the public form of a read or a write.
func (g *Group) operation(o *op) uot.Op {
	public := g.write(o.Own.Dot, strings.Clone(o.Key), o.Marked(journal.Delete))
	public.Status = uot.Status(o.Status)
	public.End = public.Start.Add(o.Took)
	if o.Kind.OnlyReads() {
		public.Kind = uot.Read
		public.Missing = o.Marked(journal.Missing | journal.Delete)
		public.Value = ""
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
	name := g.names[d.User]
	w := uot.Op{User: name, Kind: uot.Write, Key: key, Value: d.Name(name), Start: time.Unix(0, int64(d.Clock)).UTC()}
	if deletes {
		w.Kind = uot.Delete
	}
	return w
}
