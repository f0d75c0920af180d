package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report/internal/view"
	"github.com/consistency/consistency/window"
)

// This file has the words at the top of an audit's page. Many readers read no further, so
// these say how much was lost, or how much a pass rests on.

// headAudit sets the verdict, the headline and the sentences under it.
func (s *section) headAudit(audit *view.Audit, failure string) {
	s.Verdict = audit.Verdict.String()
	s.Headline = auditHeadline(audit)
	s.Summary = auditSummary(audit)

	var lead []string
	if lost := lossClause(audit.Losses()); lost != "" {
		s.Headline = "Not eventually consistent: " + lost
		lead = append(lead, wentWrong(audit)+".")
	} else if missing := stillMissing(audit); missing != "" {
		lead = append(lead, missing)
	}
	if audit.Verdict != model.Violated {
		lead = append(lead, coverageSentences(audit))
	}
	if failure != "" {
		lead = slices.Insert(lead, 0, "What the models alone say: "+s.Headline+".")
		s.Verdict = failedVerdict
		s.Headline = excerpt(failure)
	}
	s.Lead = strings.TrimSpace(strings.Join(lead, " "))
}

func auditHeadline(audit *view.Audit) string {
	switch audit.Verdict {
	case model.Violated:
		// Messages in a cycle are violations too, so there may be more than there are reads.
		if len(audit.Violations) > audit.Counts.Reads+audit.Counts.Swaps {
			return text.Plural(len(audit.Violations), "operation") + " went wrong"
		}
		return verdictOnWeakest(audit) + wentWrong(audit)
	case model.OK:
		return passHeadline(audit) + fewSucceeded(audit)
	}
	for _, result := range audit.Results {
		if result.Verdict == model.Unknown {
			return "No verdict on " + undecided(audit) + ": " + excerpt(result.Reason)
		}
	}
	return "No model was checked"
}

func passHeadline(audit *view.Audit) string {
	switch {
	case len(audit.Results) == 1 && audit.Results[0].Model == model.Eventual:
		return "Eventually consistent: no final read went wrong"
	case audit.Transactions != nil:
		return "No violation in " + text.Plural(audit.Transactions.Committed, "committed transaction")
	}
	return "No violation in " + judged(audit.Counts)
}

// fewSucceeded ends the headline of a pass in which most calls did not succeed, and is
// otherwise empty. A store that refuses everything breaks no model.
func fewSucceeded(audit *view.Audit) string {
	counts := audit.Counts
	succeeded := counts.Reads + counts.Writes + counts.Swaps
	all := succeeded + counts.Failed + counts.Unknown
	what := "operations succeeded"
	if outcomes := audit.Transactions; outcomes != nil {
		succeeded = outcomes.Committed
		all = outcomes.Total()
		what = "transactions committed"
	}
	if 2*succeeded >= all {
		return ""
	}
	return fmt.Sprintf(", but only %s of %s %s", text.Count(succeeded), text.Count(all), what)
}

// verdictOnWeakest opens a headline with the weakest model that is broken, or is empty.
func verdictOnWeakest(audit *view.Audit) string {
	switch weakest, found := audit.WeakestBroken(); {
	case !found:
		return ""
	case weakest == model.Eventual:
		return "Not eventually consistent: "
	default:
		return "Not " + string(weakest) + ": "
	}
}

// undecided names the models whose verdict is unknown.
func undecided(audit *view.Audit) string {
	models := modelsWith(audit, model.Unknown)
	switch len(models) {
	case 1:
		return string(models[0])
	case len(audit.Results):
		return "any model"
	}
	return text.Plural(len(models), "model")
}

// auditSummary returns the sentences under the headline.
func auditSummary(audit *view.Audit) string {
	sentences := []string{describeHistory(audit) + "."}
	if held := levelsHeld(audit); held != "" {
		sentences = append(sentences, held)
	}
	if len(audit.Violations) > 1 {
		sentences = append(sentences, "Violations: "+worstUsers(audit)+".")
	}
	if audit.Skew > 0 {
		sentences = append(sentences, fmt.Sprintf("Clocks may differ by %v.", audit.Skew))
	}
	if doubts := doubtSentence(audit); doubts != "" {
		sentences = append(sentences, doubts)
	}
	return strings.Join(sentences, " ")
}

// lossClause says how much the final reads lack, or is empty if they lack nothing.
func lossClause(losses view.Losses) string {
	var lost []string
	if losses.Elements > 0 {
		lost = append(lost, text.Plural(losses.Elements, "element"))
	}
	if losses.Keys > 0 {
		lost = append(lost, text.Plural(losses.Keys, "listed key"))
	}
	switch {
	case len(lost) == 0:
		return ""
	case losses.AtLeast:
		return "final reads lack at least " + strings.Join(lost, " and ")
	}
	return "final reads lack " + strings.Join(lost, " and ")
}

// stillMissing tells of elements that had not shown when the run ended, or is empty. They may
// break none of the models that were checked, and yet be lost.
func stillMissing(audit *view.Audit) string {
	if !hasWindows(audit) {
		return ""
	}
	return unfinishedSentence(audit.Windows, audit.Windows.Series.Stats(window.Ack))
}

// coverageSentences say how much the verdicts of ok rest on. They are empty if there is none.
func coverageSentences(audit *view.Audit) string {
	held := len(modelsWith(audit, model.OK))
	if held == 0 {
		return ""
	}
	counts := audit.Counts
	coverage := audit.Coverage()
	calls := fmt.Sprintf("%s and %s that succeeded", judged(counts), text.Plural(counts.Writes, "update"))
	if audit.Transactions != nil {
		calls = text.Plural(audit.Transactions.Committed, "committed transaction")
	}
	checked := fmt.Sprintf("Checked against %s: %s", text.Plural(held, "model"), calls)
	if coverage.Length > 0 {
		checked += ", in a run of " + text.Duration(coverage.Length)
	}

	sentences := []string{checked + "."}
	switch foundNothing := counts.Reads - coverage.Found; {
	case foundNothing == 0:
	case coverage.Found == 0:
		sentences = append(sentences, "No read found a value, so this run shows little.")
	default:
		sentences = append(sentences, fmt.Sprintf("%s of the %s found nothing.", text.Count(foundNothing), text.Plural(counts.Reads, "read")))
	}
	if coverage.Final > 0 {
		sentences = append(sentences, "The model eventual is judged on "+text.Plural(coverage.Final, "final read")+".")
	}
	return strings.Join(sentences, " ")
}
