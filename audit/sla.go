package audit

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/internal/journal"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
)

// An SLA is the service level agreement with the store's provider. A term that
// is zero promises nothing: violations are then reported, but are no breaches.
type SLA struct {
	// Models are those promised, among read-your-writes, monotonic-reads and causal.
	Models []model.Model

	// MaxStaleTime and MaxStaleOperations bound the [Violation.Staleness] of a
	// read that violates any model, promised or not.
	MaxStaleTime       time.Duration
	MaxStaleOperations int64

	// ReplicaDelay is σ, the longest delay between the provider's servers, and
	// NetworkDelay is Δ, the longest between them and a member. A read or write
	// that has no answer after σ+Δ is late, however it ends.
	ReplicaDelay, NetworkDelay time.Duration

	// Prices are the compensation for each operation that is a breach, and the
	// charge for each auditing read.
	Prices has.Prices
}

func (s *SLA) check() error {
	for _, m := range s.Models {
		if !slices.Contains(judgedModels[:], m) {
			return fmt.Errorf("the SLA promises %s, and rounds judge only %s", text.Quote(string(m)), joinModels(judgedModels[:]))
		}
	}
	if s.MaxStaleTime < 0 || s.MaxStaleOperations < 0 || s.ReplicaDelay < 0 || s.NetworkDelay < 0 || s.deadline() < 0 {
		return errors.New("a bound of the SLA is negative or too long")
	}
	for _, price := range []float64{s.Prices.Compensation, s.Prices.Read} {
		if math.IsNaN(price) || math.IsInf(price, 0) || price < 0 {
			return fmt.Errorf("a price of the SLA is %v", price)
		}
	}
	return nil
}

func (s *SLA) deadline() time.Duration { return s.ReplicaDelay + s.NetworkDelay }

func (s *SLA) promised() models {
	var set models
	for i, m := range judgedModels {
		if slices.Contains(s.Models, m) {
			set |= 1 << i
		}
	}
	return set
}

// terms are the terms of an SLA that one operation breaches.
type terms struct {
	broken         models
	tooStale, late bool
}

func (t terms) any() bool { return t != terms{} }

func (s *SLA) breached(o *op, j *judgement) terms {
	t := terms{late: (o.Kind == journal.Read || o.Kind == journal.Write) && s.isLate(o.Took)}
	if j.violated != 0 {
		t.broken = j.violated & s.promised()
		t.tooStale = s.MaxStaleTime > 0 && j.staleness.Time > s.MaxStaleTime ||
			s.MaxStaleOperations > 0 && j.staleness.Operations > s.MaxStaleOperations
	}
	return t
}

func (s *SLA) isLate(took time.Duration) bool { return s.deadline() > 0 && took > s.deadline() }

// A Breach is an operation that breaches one term of the SLA or more.
type Breach struct {
	Op        uot.Op        // as in a [Violation]
	Models    []model.Model // the promised models that it violates
	TooStale  bool
	Late      bool
	Staleness staleness.Staleness // as in a Violation, if it is one
}

// String tells the breach in one line.
func (b Breach) String() string {
	var reasons []string
	if len(b.Models) > 0 {
		reasons = append(reasons, "violates "+joinModels(b.Models))
	}
	if b.TooStale {
		reasons = append(reasons, fmt.Sprintf("stale by %v and %s", b.Staleness.Time, text.Plural(b.Staleness.Operations, "operation")))
	}
	if b.Late {
		reasons = append(reasons, fmt.Sprintf("took %v", b.Op.End.Sub(b.Op.Start)))
	}
	return b.Op.Start.Format("2006-01-02T15:04:05.000Z07:00") + " " + describe(b.Op) + ": " + strings.Join(reasons, "; ")
}

// maxBreaches is how many breaches a statement lists.
const maxBreaches = 1000

// A Statement is the group's account with its provider.
type Statement struct {
	Rounds uint64 // how many had a result
	Counts Counts // their sum

	// Breaches lists the latest 1,000 that this member has been told of. To keep
	// all, save those of each [Result].
	Breaches []Breach

	Compensation float64 // what the provider owes for all breaches
	Cost         float64 // what it charges for the auditing reads
}

// Profit returns the compensation less the cost.
func (s Statement) Profit() float64 { return s.Compensation - s.Cost }

// String returns the statement as lines of text, with the breaches last.
func (s Statement) String() string {
	var b strings.Builder
	c := &s.Counts
	fmt.Fprintf(&b, "%s audited in %s, with %s", text.Plural(c.Operations, "operation"), text.Plural(s.Rounds, "round"), text.Plural(c.Reads, "read"))
	if c.Lost > 0 {
		fmt.Fprintf(&b, "; %s more were lost", text.Count(c.Lost))
	}
	for i, tally := range c.tallies() {
		fmt.Fprintf(&b, "\n%-17s %-8s  %s, %s unknown", judgedModels[i], c.Verdict(judgedModels[i]),
			text.Plural(tally.Violations, "violation"), text.Count(tally.Unknown))
	}
	fmt.Fprintf(&b, "\nbreaches          %s (of a model %s, too stale %s, late %s)",
		text.Count(c.Breaches), text.Count(c.BrokenPromises), text.Count(c.TooStale), text.Count(c.Late))
	fmt.Fprintf(&b, "\ncompensation      %s\ncost of auditing  %s for %s\nprofit            %s\n",
		money(s.Compensation), money(s.Cost), text.Plural(c.AuditingReads, "read"), money(s.Profit()))
	if listed := uint64(len(s.Breaches)); listed < c.Breaches {
		fmt.Fprintf(&b, "  (%s more are not listed)\n", text.Count(c.Breaches-listed))
	}
	for _, breach := range s.Breaches {
		fmt.Fprintf(&b, "  %v\n", breach)
	}
	return b.String()
}

// money returns an amount with two decimals, or with two digits if it is smaller.
func money(x float64) string {
	decimals := 2
	if size := math.Abs(x); 1e-12 < size && size < 0.01 {
		decimals = 1 - int(math.Floor(math.Log10(size)))
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}
