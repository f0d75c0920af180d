package report

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
)

// WriteHTML writes a page with the verdicts, a chart of the violations over time,
// and each violation's sentences beside a timeline. See [WriteHTML].
//
// The page stays under 5 MiB. Of a history that is too large for that, it has the
// first and the stalest violations, others from all over the run, and the
// operations around them, and it says what it left out.
func (c Check) WriteHTML(w io.Writer) error { return WriteHTML(w, c) }

// validate finds fault with a view that cannot be shown.
func (c Check) validate() error {
	switch {
	case c.Report == nil || c.Report.History == nil:
		return errors.New("report: there is no audit to show")
	case c.Focus != nil && !analysis.Listed(c.Report.Results, *c.Focus):
		return errors.New("report: the focus is not a violation of this audit")
	}
	return nil
}

type auditSection struct {
	Tiles []tile
	// Explanation is the opening violation as text, for a browser that runs no scripts.
	Explanation string
}

func (c Check) htmlSection() (section, error) {
	if err := c.validate(); err != nil {
		return section{}, err
	}
	counts := takeCensus(c.Report.History)
	s := section{
		Kind: "audit", Title: "Consistency audit", Subject: c.files(), Verdict: c.Report.Verdict().String(),
		Headline: c.htmlHeadline(counts), Summary: strings.TrimSpace(c.describe(counts) + ". " + c.levelsHeld()), Audit: new(auditSection),
	}
	if len(c.Report.Violations) > 1 {
		s.Summary += " Violations: " + c.worstUsers() + "."
	}
	if c.Report.Skew > 0 {
		s.Summary += fmt.Sprintf(" Clocks may differ by %v.", c.Report.Skew)
	}
	for _, result := range c.Report.Results {
		s.Audit.Tiles = append(s.Audit.Tiles, c.verdictTile(result))
	}
	if doubts := c.doubtSentence(); doubts != "" {
		s.Summary += " " + doubts
	}
	if analysis.New(c.Report.History).Rows.TimesAreOrder {
		s.Notes = append(s.Notes, "The file has no times. The axes count its entries, as 1 ns each.")
	}
	for _, notice := range c.Report.Notices {
		s.Notes = append(s.Notes, "Note: "+text.Printable(notice)+".")
	}
	if c.Report.Unmeasured != "" {
		s.Notes = append(s.Notes, "Staleness was not measured: "+excerpt(c.Report.Unmeasured)+".")
	}

	scene, err := newScene(c)
	if err != nil {
		return section{}, err
	}
	s.Notes, s.Audit.Explanation = append(s.Notes, scene.omissions()...), scene.openingExplanation()
	s.Data, err = scriptData(scene.data)
	return s, err
}

func (c Check) htmlHeadline(counts census) string {
	r := c.Report
	switch r.Verdict() {
	case model.Violated:
		if len(r.Violations) > counts.reads+counts.swaps { // messages in a cycle
			return text.Plural(len(r.Violations), "operation") + " went wrong"
		}
		return c.wentWrong(counts)
	case model.OK:
		if t := c.countTransactions(); t != nil {
			return "No violation in " + text.Plural(t.Committed, "committed transaction")
		}
		return "No violation in " + counts.judged()
	}
	for _, result := range r.Results {
		if result.Verdict == model.Unknown {
			return "No verdict on " + c.undecided() + ": " + excerpt(result.Reason)
		}
	}
	return "No model was checked"
}

// undecided names the models whose verdict is unknown.
func (c Check) undecided() string {
	var names []string
	for _, result := range c.Report.Results {
		if result.Verdict == model.Unknown {
			names = append(names, string(result.Model))
		}
	}
	switch {
	case len(names) == 1:
		return names[0]
	case len(names) == len(c.Report.Results):
		return "any model"
	}
	return text.Plural(len(names), "model")
}

func (c Check) verdictTile(result model.Result) tile {
	t := tile{Name: string(result.Model), Verdict: result.Verdict.String(), Details: []string{promises[result.Model]}}
	switch result.Verdict {
	case model.OK:
		t.Value = "holds"
	case model.Unknown:
		t.Value = "unknown"
	case model.Violated:
		if t.Value = text.Plural(len(result.Violations), "violation"); result.Reason != "" {
			t.Value = "at least " + t.Value
		}
		switch worst := c.Report.Staleness(result.Violations...); {
		case result.Model.IsIsolationLevel():
			t.Details = append(t.Details, anomalyList(result))
		case worst.HasAge && (result.Model.NeedsTimes() || !worst.HasOperations):
			t.Details = append(t.Details, "stale for up to "+text.Duration(worst.Age))
		case worst.HasOperations:
			worst.HasAge = false
			t.Details = append(t.Details, "up to "+shortStaleness(worst)+" behind")
		}
	}
	if result.Reason != "" {
		t.Details = append(t.Details, excerpt(result.Reason))
	}
	return t
}

// files names the first few files that the history came from.
func (c Check) files() string {
	const most = 3
	rows := c.analysis().Rows
	var names []string
	last := ""
	for i := 0; i < rows.Len() && len(names) <= most; i++ {
		if file := rows.File(i); file != last && file != "" {
			if last = file; !slices.Contains(names, baseName(file)) {
				names = append(names, baseName(file))
			}
		}
	}
	if len(names) > most {
		names[most] = "and more"
	}
	return strings.Join(names, ", ")
}

// baseName returns a file's name without its directory, as sentences have it.
func baseName(file string) string { return excerpt(file[strings.LastIndexAny(file, `/\`)+1:]) }
