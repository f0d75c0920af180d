package bench

import (
	"io"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot"
)

func collectionView(t *testing.T, ops []uot.Op) report.Check {
	history, err := uot.NewTable(ops...)
	require.NoError(t, err)
	result, err := consistency.Check(t.Context(), history, consistency.Options{AllModels: true, Models: []model.Model{model.Eventual}})
	require.NoError(t, err)
	return report.Check{Report: result}
}

// aPartitionLosesAnElement has bob cut off while ann adds the last of 40 elements.
func aPartitionLosesAnElement(t *testing.T) report.Check {
	var ops []uot.Op
	var all []string
	for i := range 40 {
		all = append(all, strconv.Itoa(1000+i))
		ops = append(ops, uot.Op{User: "ann", Kind: uot.Add, Key: "s", Value: all[i]})
	}
	ops = append(ops,
		uot.Op{User: "ann", Kind: uot.Read, Key: "s", Value: uot.ListOf(all...), List: true, Final: true},
		uot.Op{User: "bob", Kind: uot.Read, Key: "s", Value: uot.ListOf(all[:39]...), List: true, Final: true})
	for i := range ops {
		ops[i].Start = time.Unix(int64(i), 0)
		ops[i].End = ops[i].Start.Add(time.Millisecond)
	}
	view := collectionView(t, ops)
	view.Report.History.Annotate(uot.Annotation{Time: time.Unix(38, 5e8), Text: "break: <b>cut off"})
	view.Report.History.Annotate(uot.Annotation{Time: time.Unix(39, 5e8), Text: "heal: <b>cut off"})
	return view
}

func TestCollectionsAndFaultsInChromium(t *testing.T) {
	browser := startChromium(t)
	tab := openReport(t, browser, aPartitionLosesAnElement(t).WriteHTML)
	require.Equal(t, "✕Not eventually consistent: final reads lack 1 element", tab.text("h1"))
	require.Equal(t, `"1039"|has "1039"|lacks "1039"`, tab.text(".card .value"))
	require.Equal(t, "<b>cut off", tab.text(".plot .fault-name"))
	require.Equal(t, "<b>cut off", tab.text(".overview .fault title"))
	tab.press(".over-time .chart", kb.End)
	require.Equal(t, "Add 40: unfinished, at least 2 s", tab.text(".over-time .readout"))
	require.Equal(t, `[…,"b,c",1000]`, tab.eval(`cut('["a","b,c",1000]', 15, 1)`))
	require.Equal(t, `[…,1000]`, tab.eval(`cut('["a",…,"b,c",1000]', 13, 1)`))
	tab.requireSound()

	drawn := rapid.Custom(histories.Collections{MaxOps: 16}.Draw)
	var views []report.View
	violations := 0
	for seed := range 120 {
		view := collectionView(t, drawn.Example(seed))
		views = append(views, view)
		violations += min(12, len(view.Report.Violations))
	}
	require.Greater(t, violations, 20)
	tab = openReport(t, browser, func(w io.Writer) error { return report.WriteHTML(w, views...) })
	require.Equal(t, strconv.Itoa(violations), tab.eval(exerciseAudits))
	tab.requireSound()
}
