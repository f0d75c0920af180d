package report

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/internal/text"
)

// HAS is the view of a comparison of auditing strategies.
type HAS struct {
	Comparison *has.Comparison

	// Trace says in a few words what the strategies were played against,
	// such as "20 episodes of 3 to 10 slices". It may be empty.
	Trace string
}

var errNoComparison = errors.New("report: there is no comparison to show")

// WriteText writes a table with a row for each strategy, and a second table of
// the curves if the comparison has them.
func (v HAS) WriteText(w io.Writer) error {
	c := v.Comparison
	if c == nil || len(c.Outcomes) == 0 {
		return errNoComparison
	}
	var b strings.Builder
	b.WriteString(text.Plural(c.Slices, "slice"))
	if v.Trace != "" {
		fmt.Fprintf(&b, ": %s", text.Printable(v.Trace))
	}
	fmt.Fprintf(&b, ".\nA slice revealed earns %s and a read costs %s. Abnormal slices: %s. Means of %s.\n\n",
		hasPrice(c.Options.Prices.Compensation), hasPrice(c.Options.Prices.Read),
		hasWhole(c.Outcomes[0].Abnormal), text.Plural(c.Options.Runs, "run"))

	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	const header = "STRATEGY\tSETTING\tSLICES REVEALED\tEPISODES REVEALED\tREADS\tPROFIT\n"
	row := func(strategy has.Strategy, o has.Options, r has.Result) {
		fmt.Fprintf(table, "%s\t%s\t%15s\t%17s\t%5s\t%6s\n", text.Printable(string(strategy)), hasSetting(strategy, o),
			hasPercent(r.Share(), r.Abnormal), hasPercent(r.EpisodeShare(), r.Episodes), hasWhole(r.Reads), hasMoney(r.Profit))
	}
	fmt.Fprint(table, header)
	for _, outcome := range c.Outcomes {
		row(outcome.Strategy, c.Options.Options, outcome.Result)
	}
	if c.Options.Sweep {
		fmt.Fprint(table, "\nWith other settings:\n\n"+header)
		for _, outcome := range c.Outcomes {
			for _, point := range outcome.Curve {
				o := c.Options.Options
				o.Interval, o.Budget = point.Interval, point.Budget
				row(outcome.Strategy, o, point.Result)
			}
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for _, outcome := range c.Outcomes {
		if outcome.Strategy == has.HAS && c.Options.Threshold > 1 {
			b.WriteString("\nWith a threshold above 1, has never leaves one read an interval: that read reveals one violation at most.\n")
		}
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// hasSetting returns the options that a strategy uses.
func hasSetting(strategy has.Strategy, o has.Options) string {
	switch {
	case strategy == has.HAS:
		return fmt.Sprintf("l=%d α=%d k=%d", o.Interval, o.Threshold, o.Factor)
	case strategy == has.Random:
		return fmt.Sprintf("l=%d", o.Interval)
	case strategy == has.Adaptive && o.Budget.Reads > 0:
		return "budget " + text.Count(o.Budget.Reads)
	}
	return "-"
}

func hasPercent(share, of float64) string {
	if of == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*share)
}

func hasWhole(x float64) string {
	if math.Abs(x) >= 1e18 {
		return strconv.FormatFloat(x, 'g', 4, 64)
	}
	return text.Count(int64(math.Round(x)))
}

// hasMoney returns an amount in whole dollars, or with its cents if it is
// small, or to two digits if it is less than a cent.
func hasMoney(x float64) string {
	switch {
	case x < 0:
		return "-" + hasMoney(-x)
	case x < 0.01:
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 2, 64), 64)
		return hasPrice(rounded)
	case x < 100:
		return fmt.Sprintf("$%.2f", x)
	}
	return "$" + hasWhole(x)
}

// hasPrice returns an amount with all its digits, and with two for the cents.
func hasPrice(x float64) string {
	digits := strconv.FormatFloat(x, 'f', -1, 64)
	if _, cents, _ := strings.Cut(digits, "."); len(cents) == 1 {
		digits += "0"
	}
	return "$" + digits
}

type hasJSON struct {
	Trace          string                    `json:"trace,omitempty"`
	Slices         int                       `json:"slices"`
	AbnormalSlices float64                   `json:"abnormal_slices"`
	Episodes       float64                   `json:"episodes"`
	Runs           int                       `json:"runs"`
	Compensation   float64                   `json:"compensation"`
	ReadPrice      float64                   `json:"read_price"`
	Strategies     map[has.Strategy]hasPoint `json:"strategies"`
}

type hasPoint struct {
	Interval         int        `json:"interval,omitempty"`
	Threshold        int        `json:"threshold,omitempty"`
	Factor           int        `json:"factor,omitempty"`
	Budget           int        `json:"budget,omitempty"`
	Revealed         float64    `json:"revealed"`
	EpisodesRevealed float64    `json:"episodes_revealed"`
	Reads            float64    `json:"reads"`
	Profit           float64    `json:"profit"`
	Curve            []hasPoint `json:"curve,omitempty"`
}

func newHASPoint(strategy has.Strategy, o has.Options, r has.Result) hasPoint {
	point := hasPoint{Revealed: r.Share(), EpisodesRevealed: r.EpisodeShare(), Reads: r.Reads, Profit: r.Profit}
	switch strategy {
	case has.HAS:
		point.Interval, point.Threshold, point.Factor = o.Interval, o.Threshold, o.Factor
	case has.Random:
		point.Interval = o.Interval
	case has.Adaptive:
		point.Budget = o.Budget.Reads
	}
	return point
}

// WriteJSON writes one object. Under "strategies", each strategy has its
// settings, the shares "revealed" and "episodes_revealed" from 0 to 1, its
// "reads" and "profit", and its "curve" if the comparison has one.
func (v HAS) WriteJSON(w io.Writer) error {
	c := v.Comparison
	if c == nil || len(c.Outcomes) == 0 {
		return errNoComparison
	}
	out := hasJSON{
		Trace: v.Trace, Slices: c.Slices, Runs: c.Options.Runs,
		AbnormalSlices: c.Outcomes[0].Abnormal, Episodes: c.Outcomes[0].Episodes,
		Compensation: c.Options.Prices.Compensation, ReadPrice: c.Options.Prices.Read,
		Strategies: map[has.Strategy]hasPoint{},
	}
	for _, outcome := range c.Outcomes {
		o := c.Options.Options
		strategy := newHASPoint(outcome.Strategy, o, outcome.Result)
		for _, point := range outcome.Curve {
			o.Interval, o.Budget = point.Interval, point.Budget
			strategy.Curve = append(strategy.Curve, newHASPoint(outcome.Strategy, o, point.Result))
		}
		out.Strategies[outcome.Strategy] = strategy
	}
	encoder := text.NewJSONEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(out)
}
