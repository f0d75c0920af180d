package report

import (
	"fmt"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/report/internal/view"
	"github.com/consistency/consistency/window"
)

// This file shows how long the elements of sets, and the keys in listings, took to show in
// every read. It uses the statistics and the charts of a probe's windows.

// windowWords returns what has a window, and the update that starts it.
func windowWords(windows *view.Windows) (element, update string) {
	if windows.OfKeys {
		return "key", "write"
	}
	return "element", "add"
}

// hasWindows reports whether there is at least one window to show.
func hasWindows(audit *view.Audit) bool { return audit.Windows != nil && len(audit.Windows.Series) > 0 }

// windowSentences tell how long the elements took, and name the slowest.
func windowSentences(audit *view.Audit) string {
	windows := audit.Windows
	element, update := windowWords(windows)
	stats := windows.Series.Stats(window.Ack)
	all := len(windows.Series)
	var told []string
	if windows.Slowest >= 0 {
		limit := "up to"
		if stats.Max.AtLeast {
			limit = "at least"
		}
		told = append(told, fmt.Sprintf("Reads lacked %s for %s %s after its %s was acknowledged.",
			withArticle(element), limit, text.Duration(stats.Max.Duration), update))
	} else {
		told = append(told, fmt.Sprintf("No read lacked %s once its %s had been acknowledged.", withArticle(element), update))
	}
	if row := windows.Slowest; row >= 0 && all > 1 {
		op := audit.Op(row)
		told = append(told, fmt.Sprintf("The one that they lacked longest was %s, from the %s by %s (%s).",
			text.Quote(audit.ElementOf(row)), update, text.User(op.User), whereabouts(row, op)))
	}
	if missing := unfinishedSentence(windows, stats); missing != "" {
		told = append(told, missing)
	}
	if audit.Counts.Writes > all {
		told = append(told, fmt.Sprintf("This counts each %s whose only update is one acknowledged %s.", element, update))
	}
	return strings.Join(told, " ")
}

// unfinishedSentence counts the elements that the last read lacks, or is empty if it has all.
func unfinishedSentence(windows *view.Windows, stats window.Stats) string {
	if stats.Unfinished == 0 {
		return ""
	}
	element, _ := windowWords(windows)
	return fmt.Sprintf("Still missing from the last read: %s of %s.", text.Count(stats.Unfinished), text.Plural(len(windows.Series), element))
}

func withArticle(element string) string {
	if element == "element" {
		return "an element"
	}
	return "a " + element
}

// windowTable returns the sentences, the quantiles and the distribution as text.
func windowTable(audit *view.Audit) string {
	series := audit.Windows.Series
	element, update := windowWords(audit.Windows)
	var table strings.Builder
	fmt.Fprintln(&table, windowSentences(audit))
	if isWorthPlotting(audit) {
		fmt.Fprint(&table, "\nTIME TO SHOW EVERYWHERE\tMEDIAN\tP90\tP99\tMAX\n")
		fmt.Fprintln(&table, strings.Join(quantileRow("from the "+update+"'s start", series.Stats(window.Start)), "\t"))
		fmt.Fprintln(&table, strings.Join(quantileRow("from its acknowledgement", series.Stats(window.Ack)), "\t"))
		writeHistogram(&table, series, window.Ack, "AFTER THE ACKNOWLEDGEMENT\t"+strings.ToUpper(element)+"S")
	}
	return alignColumns(table.String())
}

// elementWindowsJSON has the fields of a check's JSON that only sets and listings have.
type elementWindowsJSON struct {
	Elements   int             `json:"elements"`
	Unfinished int             `json:"unfinished"`
	Slowest    *int            `json:"slowest,omitempty"`
	FromStart  windowStatsJSON `json:"window_ms"`
	FromAck    windowStatsJSON `json:"window_after_ack_ms"`
}

func toElementWindowsJSON(windows *view.Windows) *elementWindowsJSON {
	if windows == nil {
		return nil
	}
	fromAck := windows.Series.Stats(window.Ack)
	return &elementWindowsJSON{
		Elements:   len(windows.Series),
		Unfinished: fromAck.Unfinished,
		Slowest:    ifSet(windows.Slowest, windows.Slowest >= 0),
		FromStart:  newWindowStatsJSON(windows.Series.Stats(window.Start)),
		FromAck:    newWindowStatsJSON(fromAck),
	}
}

// An elementWindowsSection is the part of an audit's page about the windows.
type elementWindowsSection struct {
	Element, Update string
	Sentences       string
	// Quantiles is empty if the windows are not worth plotting.
	Quantiles [][]string
}

func newElementWindowsSection(audit *view.Audit) *elementWindowsSection {
	if !hasWindows(audit) {
		return nil
	}
	s := &elementWindowsSection{Sentences: windowSentences(audit)}
	s.Element, s.Update = windowWords(audit.Windows)
	if series := audit.Windows.Series; isWorthPlotting(audit) {
		s.Quantiles = [][]string{
			quantileRow("from the acknowledgement", series.Stats(window.Ack)),
			quantileRow("from the "+s.Update+"'s start", series.Stats(window.Start)),
		}
	}
	return s
}

// isWorthPlotting reports whether there are several windows, and not all of them are zero.
func isWorthPlotting(audit *view.Audit) bool {
	return audit.Windows != nil && len(audit.Windows.Series) > 1 && audit.Windows.Slowest >= 0
}

// addWindows adds the charts of the windows. Their positions count from the first operation,
// as all others on the page do.
func (s *scene) addWindows() {
	if !isWorthPlotting(s.audit) {
		return
	}
	series := s.audit.Windows.Series
	data := &windowData{ByTime: true, Freshness: []freshSpan{}, zero: time.Unix(0, s.timeline.Origin)}
	if !s.timeline.Timed {
		data.zero = series[0].Start
	}
	_, data.Update = windowWords(s.audit.Windows)
	data.FromAck = data.charts(series, nil, window.Ack)
	data.FromStart = data.charts(series, nil, window.Start)
	s.data.Windows = data
	s.bytes += jsonSize(*data)
}
