package audit

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/text"
)

// maxBreaches is how many breaches a statement lists. It bounds a member's memory, and is
// more than a person reads.
const maxBreaches = 1000

// latestBreaches appends copies of more to kept, and returns the last maxBreaches.
func latestBreaches(kept, more []Breach) []Breach {
	for _, breach := range more[max(0, len(more)-maxBreaches):] {
		breach.Models = slices.Clone(breach.Models)
		kept = append(kept, breach)
	}
	return slices.Delete(kept, 0, max(0, len(kept)-maxBreaches))
}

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
	if c.UnfinishedMembers > 0 {
		fmt.Fprintf(&b, "\nincomplete: no last table from %s that crashed or fell silent", text.Plural(c.UnfinishedMembers, "member incarnation"))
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
	const roundingError = 1e-12 // a smaller amount is what is left of a difference that should be 0
	decimals := 2
	if size := math.Abs(x); roundingError < size && size < 0.01 {
		decimals = 1 - int(math.Floor(math.Log10(size)))
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}
