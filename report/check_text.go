package report

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
)

// WriteText writes a table of the verdicts, and then the first violations in
// plain sentences. The wording and the layout may change between releases.
func (c Check) WriteText(w io.Writer) error {
	out := bufio.NewWriter(w)
	counts := takeCensus(c.Report.History)
	fmt.Fprintf(out, "%s\n\n", c.describe(counts))
	c.writeVerdicts(out)
	if held := c.levelsHeld(); held != "" {
		fmt.Fprintf(out, "\n%s\n", held)
	}
	if doubts := c.doubtSentence(); doubts != "" {
		fmt.Fprintf(out, "\n%s\n", doubts)
	}

	violations := c.Report.Violations
	if len(violations) > 0 {
		fmt.Fprintf(out, "\n%s: %s.\n", c.wentWrong(counts), c.worstUsers())
	}
	if c.Report.Unmeasured != "" {
		fmt.Fprintf(out, "Staleness was not measured: %s.\n", text.Printable(c.Report.Unmeasured))
	}
	// The verdicts do not wait for the search for witnesses.
	if err := out.Flush(); err != nil {
		return err
	}
	explained := c.explained()
	for _, v := range explained {
		c.writeViolation(out, v)
	}
	if more := len(violations) - len(explained); more > 0 && !c.VerdictsOnly {
		fmt.Fprintf(out, "\n%s more not shown.\n", text.Count(more))
	}
	return out.Flush()
}

func (c census) String() string {
	s := fmt.Sprintf("%s by %s on %s", text.Plural(c.operations, "operation"), text.Plural(c.users, "user"), text.Plural(c.keys, "key"))
	if c.failed > 0 {
		s += fmt.Sprintf(", %s failed", text.Count(c.failed))
	}
	if c.unknown > 0 {
		s += fmt.Sprintf(", %s of unknown outcome", text.Count(c.unknown))
	}
	return s
}

func (c Check) writeVerdicts(out io.Writer) {
	var table strings.Builder
	columns := tabwriter.NewWriter(&table, 0, 0, 2, ' ', 0)
	heading, detail := "WORST STALENESS", func(r model.Result) string { return shortStaleness(c.Report.Staleness(r.Violations...)) }
	if c.analysis().HasTransactions() {
		heading, detail = "ANOMALIES", anomalyList
	}
	fmt.Fprintln(columns, "MODEL\tVERDICT\tVIOLATIONS\t"+heading)
	for _, result := range c.Report.Results {
		reason := text.Printable(result.Reason)
		switch count := text.Count(len(result.Violations)); {
		case result.Verdict == model.Unknown:
			fmt.Fprintf(columns, "%s\tunknown\t-\t(%s)\n", result.Model, reason)
		case result.InDoubt > 0:
			fmt.Fprintf(columns, "%s\t%s\tat least %s\t%s\n", result.Model, result.Verdict, count, strings.TrimSpace(detail(result)+" ("+reason+")"))
		case reason != "":
			fmt.Fprintf(columns, "%s\t%s\tat least %s\t(%s)\n", result.Model, result.Verdict, count, reason)
		default:
			fmt.Fprintf(columns, "%s\t%s\t%s\t%s\n", result.Model, result.Verdict, count, detail(result))
		}
	}
	_ = columns.Flush() // a strings.Builder does not fail
	for line := range strings.Lines(table.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
}

func shortStaleness(s staleness.Staleness) string {
	var parts []string
	if s.HasOperations {
		parts = append(parts, text.Plural(s.Operations, "operation"))
	}
	if s.Time > 0 {
		parts = append(parts, text.Duration(s.Time))
	}
	if s.HasAge {
		parts = append(parts, "age "+text.Duration(s.Age))
	}
	if s.AtLeast && len(parts) > 0 {
		parts[0] = "at least " + parts[0]
	}
	return strings.Join(parts, ", ")
}

// stalenessSentences tell how stale one read was.
func stalenessSentences(s staleness.Staleness) []string {
	var told []string
	if s.HasOperations {
		behind := text.Plural(s.Operations, "operation")
		if s.Time > 0 {
			behind += " and " + text.Duration(s.Time)
		}
		if s.AtLeast {
			behind = "at least " + behind
		}
		told = append(told, "What it got was "+behind+" behind the latest write.")
	}
	if s.HasAge {
		told = append(told, "It started "+text.Duration(s.Age)+" after a newer write had ended.")
	}
	return told
}

// worstUsers lists the users with the most violating reads.
func (c Check) worstUsers() string {
	const shown = 5
	counts := c.violationsByUser()
	users := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], strings.Compare(a, b)) })
	var parts []string
	for _, user := range users[:min(shown, len(users))] {
		parts = append(parts, text.Count(counts[user])+" by "+text.User(user))
	}
	if len(users) > shown {
		parts = append(parts, "and the rest by "+text.Plural(len(users)-shown, "other user"))
	}
	return strings.Join(parts, ", ")
}

func (c Check) writeViolation(out io.Writer, v model.Violation) {
	w := c.Report.Witness(v)
	fmt.Fprintf(out, "\n%s\n", w.Summary())
	fmt.Fprintln(out, brokenPromise(w))
	for i, sentence := range w.Explain() {
		fmt.Fprintf(out, "  %d. %s\n", i+1, sentence.Text)
	}
	if told := stalenessSentences(c.Report.Staleness(v)); len(told) > 0 {
		fmt.Fprintln(out, strings.Join(told, " "))
	}
}
