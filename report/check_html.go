package report

import (
	"io"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report/internal/view"
)

// WriteHTML writes a page with the verdicts, a chart of the violations over time,
// and each violation's sentences beside a timeline. See [WriteHTML].
//
// The page stays under 5 MiB. Of a history that is too large for that, it has the
// first and the stalest violations, others from all over the run, and the
// operations around them, and it says what it left out.
func (c Check) WriteHTML(w io.Writer) error { return WriteHTML(w, c) }

type auditSection struct {
	Tiles []tile
	// Explanation is the opening violation as text, for a browser that runs no scripts.
	Explanation string
	Windows     *elementWindowsSection
}

func (c Check) htmlSection() (section, error) {
	audit, err := c.audit()
	if err != nil {
		return section{}, err
	}
	scene, err := newScene(audit, c.Focus)
	if err != nil {
		return section{}, err
	}
	s := section{
		Kind:    "audit",
		Title:   "Consistency audit",
		Subject: fileList(audit),
		Notes:   append(auditNotes(audit), scene.omissions()...),
		Audit:   &auditSection{Explanation: scene.openingExplanation(), Windows: newElementWindowsSection(audit)},
	}
	s.headAudit(audit, c.Failure)
	for _, result := range audit.Results {
		s.Audit.Tiles = append(s.Audit.Tiles, verdictTile(result, promiseOf(result.Model, audit.Counts.HasCollections)))
	}
	s.Data, err = scriptData(scene.data)
	return s, err
}

// fileList names the first few files that the history came from.
func fileList(audit *view.Audit) string {
	const most = 3 // they fit on a line
	names := audit.Files(most+1, baseName)
	if len(names) > most {
		names[most] = "and more"
	}
	return strings.Join(names, ", ")
}

// auditNotes say what the verdicts leave out or assume.
func auditNotes(audit *view.Audit) []string {
	var notes []string
	if audit.TimesAreOrder {
		notes = append(notes, "The file has no times. The axes count its entries, as 1 ns each.")
	}
	for _, notice := range audit.Notices {
		notes = append(notes, "Note: "+text.Printable(notice)+".")
	}
	if audit.Unmeasured != "" {
		notes = append(notes, "Staleness was not measured: "+excerpt(audit.Unmeasured)+".")
	}
	return notes
}

func verdictTile(result view.Result, promise string) tile {
	t := tile{Name: string(result.Model), Verdict: result.Verdict.String(), Details: []string{promise}}
	switch result.Verdict {
	case model.OK:
		t.Value = "holds"
	case model.Unknown:
		t.Value = "unknown"
	case model.Violated:
		t.Value = text.Plural(len(result.Violations), "violation")
		if result.Reason != "" {
			t.Value = "at least " + t.Value
		}
		if worst := severity(result); worst != "" {
			t.Details = append(t.Details, worst)
		}
	}
	if result.Reason != "" {
		t.Details = append(t.Details, excerpt(result.Reason))
	}
	return t
}

// severity says in a few words how bad the violations of a model are, or is empty.
func severity(result view.Result) string {
	worst := result.Staleness
	// A model of real time is best measured in time, and any other in operations.
	preferAge := result.Model.NeedsTimes() || !worst.HasOperations
	switch {
	case result.Anomalies != nil:
		return anomalyList(result)
	case worst.HasAge && preferAge:
		return "stale for up to " + text.Duration(worst.Age)
	case worst.HasOperations:
		return "up to " + distanceBehind(worst) + " behind"
	}
	return ""
}
