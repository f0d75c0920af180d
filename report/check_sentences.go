package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report/internal/view"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

// This file has the sentences about an audit that more than one format shows.

// describeHistory says what the history has in it.
func describeHistory(audit *view.Audit) string {
	counts := audit.Counts
	parts := []string{fmt.Sprintf("%s by %s on %s",
		text.Plural(counts.Operations, "operation"), text.Plural(counts.Users, "user"), text.Plural(counts.Keys, "key"))}
	addCount := func(n int, what string) {
		if n > 0 {
			parts = append(parts, text.Count(n)+" "+what)
		}
	}
	if outcomes := audit.Transactions; outcomes != nil {
		parts = append(parts, "in "+text.Plural(outcomes.Total(), "transaction"))
		addCount(outcomes.Aborted, "aborted")
		addCount(outcomes.Unknown, "of unknown outcome")
	} else {
		addCount(counts.Failed, "failed")
		addCount(counts.Unknown, "of unknown outcome")
	}
	return strings.Join(parts, ", ")
}

// judged counts the operations whose results can be wrong, as in "3 reads".
func judged(counts view.Counts) string {
	switch {
	case counts.Swaps == 0:
		return text.Plural(counts.Reads, "read")
	case counts.Reads == 0:
		return text.Plural(counts.Swaps, "compare-and-set")
	}
	return text.Count(counts.Reads+counts.Swaps) + " reads and compare-and-sets"
}

// wentWrong says how many violations there are, and among how much.
func wentWrong(audit *view.Audit) string {
	violations := len(audit.Violations)
	if audit.Transactions != nil {
		return text.Plural(violations, "violation") + " in " + text.Plural(audit.Transactions.Total(), "transaction")
	}
	// Eventual judges only final reads, unless an earlier one has what nobody added.
	mayNotBeFinal := func(v model.Violation) bool {
		return v.Model != model.Eventual || !slices.Contains([]model.Cause{model.LostUpdate, model.Divergence, model.OutOfBounds}, v.Cause)
	}
	if !slices.ContainsFunc(audit.Violations, mayNotBeFinal) {
		return text.Plural(violations, "final read") + " went wrong"
	}
	return text.Count(violations) + " of " + judged(audit.Counts) + " went wrong"
}

// worstUsers lists the users with the most violating reads.
func worstUsers(audit *view.Audit) string {
	const shown = 5 // they fit on a line
	users := mostFrequentFirst(audit.ByUser)
	var parts []string
	for _, user := range users[:min(shown, len(users))] {
		parts = append(parts, text.Count(audit.ByUser[user])+" by "+text.User(user))
	}
	if len(users) > shown {
		parts = append(parts, "and the rest by "+text.Plural(len(users)-shown, "other user"))
	}
	return strings.Join(parts, ", ")
}

// mostFrequentFirst sorts names by their counts, and those with equal counts by themselves.
func mostFrequentFirst[Name ~string](counts map[Name]int) []Name {
	return slices.SortedFunc(maps.Keys(counts), func(a, b Name) int {
		return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b))
	})
}

// commaList joins names with commas.
func commaList[Name ~string](names []Name) string {
	texts := make([]string, len(names))
	for i, name := range names {
		texts[i] = string(name)
	}
	return strings.Join(texts, ", ")
}

// anomalyList names the anomalies of a result, the most frequent first.
func anomalyList(result view.Result) string { return commaList(mostFrequentFirst(result.Anomalies)) }

// modelsWith returns the models that have a verdict.
func modelsWith(audit *view.Audit, verdict model.Verdict) []model.Model {
	var models []model.Model
	for _, result := range audit.Results {
		if result.Verdict == verdict {
			models = append(models, result.Model)
		}
	}
	return models
}

// levelsHeld says which isolation levels held and which did not. It is empty if the
// history has no transactions, or no level was decided.
func levelsHeld(audit *view.Audit) string {
	if !audit.HasTransactions {
		return ""
	}
	var sentences []string
	list := func(label string, verdict model.Verdict) {
		levels := slices.DeleteFunc(modelsWith(audit, verdict), func(m model.Model) bool { return !m.IsIsolationLevel() })
		if len(levels) > 0 {
			sentences = append(sentences, label+": "+commaList(levels)+".")
		}
	}
	list("Held", model.OK)
	list("Violated", model.Violated)
	return strings.Join(sentences, " ")
}

// doubtSentence says how many reads were in doubt, or is empty if none was.
func doubtSentence(audit *view.Audit) string {
	if audit.AmbiguousReads == 0 {
		return ""
	}
	sentence := text.Plural(audit.AmbiguousReads, "read") + " had several possible sources, because of deletes or repeated values."
	if slices.ContainsFunc(audit.Results, func(r view.Result) bool { return r.InDoubt > 0 }) {
		sentence += " Where some are still in doubt, a violation may be hidden."
	}
	return sentence
}

// distanceBehind says how far a value lay behind the latest write, as in "3 operations and 2ms".
// It is for a staleness that has operations.
func distanceBehind(s staleness.Staleness) string {
	distance := text.Plural(s.Operations, "operation")
	if s.Time > 0 {
		distance += " and " + text.Duration(s.Time)
	}
	if s.AtLeast {
		return "at least " + distance
	}
	return distance
}

// shortStaleness lists the measures of staleness, as in "3 operations and 2ms behind, age 5ms".
func shortStaleness(s staleness.Staleness) string {
	var parts []string
	switch {
	case s.HasOperations && s.Time > 0: // a bare duration would not say what it measures
		parts = append(parts, distanceBehind(s)+" behind")
	case s.HasOperations:
		parts = append(parts, distanceBehind(s))
	}
	if s.HasAge {
		parts = append(parts, "age "+text.Duration(s.Age))
	}
	return strings.Join(parts, ", ")
}

// stalenessSentences tell how stale one read was. They are empty if that is not known.
func stalenessSentences(s staleness.Staleness) string {
	var told []string
	if s.HasOperations {
		told = append(told, "What it got was "+distanceBehind(s)+" behind the latest write.")
	}
	if s.HasAge {
		told = append(told, "The read started "+text.Duration(s.Age)+" after a newer write had ended.")
	}
	return strings.Join(told, " ")
}

// couldHaveHeld returns a picture's label for a read that no order explains, or for one of
// a counter. It is empty for any other.
func couldHaveHeld(w witness.Witness) string {
	if b := w.Bounds; b != nil {
		if b.Low == b.High {
			return "had to be " + text.Count(b.Low)
		}
		return "had to be between " + text.Count(b.Low) + " and " + text.Count(b.High)
	}
	proof := w.NoOrder
	if proof == nil || len(proof.Held) == 0 {
		return ""
	}
	var values []string
	for _, value := range proof.Held {
		values = append(values, value.String())
	}
	if !proof.AllHeld {
		values = append(values, "…")
	}
	return "could have held " + strings.Join(values, ", ")
}

// action says what an operation did, without its user: write "cart" = "v1".
func action(op uot.Op) string {
	op.User = ""
	return strings.TrimPrefix(op.String(), " ")
}

// whereabouts says where an operation is, as a witness's sentences do.
func whereabouts(row int, op uot.Op) string {
	if op.Pos.Line == 0 {
		return "operation " + strconv.Itoa(row+1)
	}
	return uot.Position{File: baseName(op.Pos.File), Line: op.Pos.Line}.String()
}

// baseName returns a file's name without its directory, as sentences have it.
func baseName(file string) string { return excerpt(file[strings.LastIndexAny(file, `/\`)+1:]) }
