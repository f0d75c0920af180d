package report

import (
	"cmp"
	"errors"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report/internal/view"
)

// Check shows the audit of a history.
type Check struct {
	Report *consistency.Report
	// Explain is how many violations text and JSON tell in full. Zero means 3,
	// and a negative number means all.
	Explain int
	// VerdictsOnly has text and JSON tell no violation in full.
	VerdictsOnly bool
	// Focus, if set, is the one violation that text and JSON tell, that HTML opens
	// with, and whose witness DOT draws. It must be one of the report's.
	Focus *model.Violation
	// Failure, if set, says why a test failed on this history although no verdict shows it, as
	// when the store stopped answering. HTML has it as the headline, so that the page does not
	// look like a pass. The other formats leave it out.
	Failure string
}

// defaultExplained violations fit on one screen with the verdicts.
const defaultExplained = 3

// explained returns the violations that text and JSON tell in full.
func (c Check) explained(audit *view.Audit) []model.Violation {
	switch {
	case c.VerdictsOnly:
		return nil
	case c.Focus != nil:
		return []model.Violation{*c.Focus}
	}
	return audit.Sample(cmp.Or(c.Explain, defaultExplained))
}

// audit returns the plain view of the report, or an error if there is nothing to draw.
func (c Check) audit() (*view.Audit, error) {
	if c.Report == nil || c.Report.History == nil {
		return nil, errors.New("report: there is no audit to show")
	}
	audit := view.New(c.Report)
	if c.Focus != nil && !audit.Has(*c.Focus) {
		return nil, errors.New("report: the focus is not a violation of this audit")
	}
	return audit, nil
}
