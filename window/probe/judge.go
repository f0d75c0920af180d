package probe

import (
	"fmt"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/window"
)

// usualDelay is what latency and scheduling may add to the time between two reads
// of a store that is working.
const usualDelay = 100 * time.Millisecond

// Judge tells whether every window was at most limit, and why. It measures from
// the acknowledgement, so the time that a write takes does not count.
//
// The verdict is violated if a window was longer, or if readers still got stale
// answers when the time to settle was up. It is ok only if the readers' answers
// show that. A [window.Gap] makes it unknown if it is longer than limit, or if it
// could hide a window that exceeds limit by more than a poll interval and 100 ms.
// A limit of 0 asks that no read was stale, and only the second rule applies.
//
// The verdict is also unknown if no write was acknowledged, if a run did not
// complete, lost summaries or an agent, or outlasted [Options.Keep], or if the
// clocks' uncertainty could change it.
func (r *Result) Judge(limit time.Duration) (verdict model.Verdict, reason string) {
	over := 0
	for _, w := range r.Windows {
		if w.From(window.Ack).Duration-r.Uncertainty > limit {
			over++
		}
	}
	stats := r.Windows.Stats(window.Ack)
	longest := window.Length{Duration: rounded(stats.Max.Duration, limit), AtLeast: stats.Max.AtLeast}
	of := text.Plural(len(r.Windows), "window")
	unfinished := fmt.Sprintf("%s of %s did not finish", text.Count(stats.Unfinished), of)
	missing := r.missingAgents()
	gap := r.longGap(limit)
	switch {
	case over > 0:
		return model.Violated, fmt.Sprintf("%s of %s exceeded %v, and the longest was %v", text.Count(over), of, limit, longest)
	case int64(len(r.Windows)) < r.Writes:
		return model.Unknown, fmt.Sprintf("only the latest %s of %s were kept", text.Count(len(r.Windows)), text.Plural(r.Writes, "window"))
	case len(r.Windows) == 0:
		return model.Unknown, "no write was acknowledged"
	case missing != "":
		return model.Unknown, missing
	case r.LostSummaries > 0:
		return model.Unknown, "some of the readers' summaries were lost"
	case slices.ContainsFunc(r.Runs, func(run RunInfo) bool { return run.Ending != Completed }):
		return model.Unknown, fmt.Sprintf("the longest window so far was %v, but the run did not complete", longest)
	case slices.ContainsFunc(r.Zones, r.stayedStale):
		return model.Violated, unfinished
	case gap != "":
		return model.Unknown, gap
	case stats.Unfinished > 0:
		return model.Unknown, unfinished + ", and not all reads were answered"
	case stats.Max.Duration > limit-r.Uncertainty:
		return model.Unknown, fmt.Sprintf("the longest window was %v, and the clocks may be off by %v", longest, r.Uncertainty)
	case r.Errors() > 0:
		return model.OK, fmt.Sprintf("the longest of %s was %v, though %s failed", of, longest, text.Plural(r.Errors(), "call"))
	}
	return model.OK, fmt.Sprintf("the longest of %s was %v", of, longest)
}

// stayedStale reports whether the zone has windows that are unfinished because its
// readers got stale answers, and not because they got none. That is so if the answers
// went on for longer than any gap, which the time after a replica's death is too.
func (r *Result) stayedStale(zone window.Zone) bool {
	outlastsGap := func(w window.Window) bool { return w.Unfinished && w.From(window.Ack).Duration > zone.Gap.Length }
	return zone.FromAck.Unfinished > 0 && zone.FromAck.Max.Duration > zone.Gap.Length && slices.ContainsFunc(r.Windows, outlastsGap)
}

// rounded returns d to three digits, or to the microsecond if three would not tell it from limit.
func rounded(d, limit time.Duration) time.Duration {
	if short := text.RoundDuration(d); short != text.RoundDuration(limit) {
		return short
	}
	return d.Round(time.Microsecond)
}

// gapAdvice is needed because a reader cannot tell a slow store from its own lack of CPU time.
const gapAdvice = "; either the store did not answer, or the reader itself lacked CPU time, " +
	"so on a busy machine probe from a quieter one or raise the limit"

// longGap describes a gap that is too long for limit, or returns "".
func (r *Result) longGap(limit time.Duration) string {
	var poll time.Duration
	for _, run := range r.Runs {
		poll = max(poll, run.Poll)
	}
	for _, zone := range r.Zones {
		gap := zone.Gap.Length
		longest := zone.FromAck.Max.Duration
		reason := fmt.Sprintf("a reader in zone %s got no answer for %v from %s", text.Quote(zone.Name),
			rounded(gap, limit), zone.Gap.From.Format("2006-01-02 15:04:05.000 MST"))
		switch {
		case limit > 0 && gap > limit && poll >= limit:
			return fmt.Sprintf("%s: a poll interval of %v is too long for this limit", reason, poll)
		case limit > 0 && gap > limit:
			return reason + gapAdvice
		case longest+gap-poll-usualDelay > limit:
			return fmt.Sprintf("%s, which could hide a window of %v", reason, rounded(longest+gap, limit)) + gapAdvice
		}
	}
	return ""
}

// missingAgents names the missing agents, or returns "" if none is.
func (r *Result) missingAgents() string {
	var names []string
	for _, run := range r.Runs {
		for _, agent := range run.Agents {
			if agent.Missing {
				names = append(names, text.Quote(agent.Name))
			}
		}
	}
	switch len(names) {
	case 0:
		return ""
	case 1:
		return fmt.Sprintf("agent %s is missing", names[0])
	}
	return fmt.Sprintf("agent %s and %s are missing", names[0], text.Plural(len(names)-1, "other"))
}
