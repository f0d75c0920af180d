package bench

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
	"github.com/consistency/consistency/window"
	"github.com/consistency/consistency/window/probe"
)

func TestReportsInChromium(t *testing.T) {
	browser := startChromium(t)
	for name, test := range map[string]func(*testing.T, context.Context){
		"complaints are noticed":      complaintsAreNoticed,
		"stepping, filters and links": steppingFiltersAndLinks,
		"the timeline by keyboard":    theTimelineByKeyboard,
		"text stays text":             textStaysText,
		"no order explains a swap":    noOrderExplainsASwap,
		"times stay exact":            timesStayExact,
		"the smallest histories":      theSmallestHistories,
		"random histories":            randomHistoriesDraw,
		"a million operations":        aMillionOperationsDraw,
		"probes and strategies":       probesAndStrategiesDraw,
	} {
		t.Run(name, func(t *testing.T) { test(t, browser) })
	}
}

// The other tests mean something only if the watch works, and the policy too.
func complaintsAreNoticed(t *testing.T, browser context.Context) {
	tab := openWatched(t, browser, auditViewOf(t).WriteHTML)
	tab.eval(`new Promise((done) => document.body.append(Object.assign(new Image(), { src: "other.png", onerror: done })))`)
	require.Regexp(t, `(?s)Content Security Policy.*request for file:.*other.png`, strings.Join(tab.complaints(), "\n"))
}

// threeViolations has alice read her old write of "a" and of "b", and bob go back on "a".
func threeViolations(t *testing.T) report.Check {
	history, err := trace.Read(t.Context(), strings.NewReader(`user,op,key,value,start,end
alice,write,a,1,10,11
alice,write,a,2,20,21
alice,read,a,1,30,31
bob,read,a,2,40,41
bob,read,a,1,50,51
alice,write,b,3,60,61
alice,write,b,4,70,71
alice,read,b,3,80,81
carol,read,b,4,90,91
`), "h.csv", trace.Options{})
	require.NoError(t, err)
	history.Annotate(uot.Annotation{Time: time.Unix(0, 25), Text: "partition"})
	return auditView(t, history)
}

func steppingFiltersAndLinks(t *testing.T, browser context.Context) {
	tab := openReport(t, browser, threeViolations(t).WriteHTML)
	requireAt := func(position, summary string) {
		t.Helper()
		require.Equal(t, position, tab.text(".position"))
		require.Contains(t, tab.text(".story h3"), summary)
		tab.requireSound()
	}
	const first, second, third = `alice read "1"`, `bob read "1"`, `alice read "3"`
	requireAt("Violation 1 of 3", first)
	require.Contains(t, tab.text(".plot text"), "partition")
	tab.click("[data-do=next]")
	requireAt("Violation 2 of 3", second)
	require.ElementsMatch(t, []string{"time", "data", "time", "causal", "stale data"}, strings.Split(tab.text(".arrow text"), "|"))
	require.Equal(t, "alice|bob|carol", tab.text(".names text"))
	require.Equal(t, "#op-5", tab.eval("location.hash"))
	tab.do(chromedp.KeyEvent("nn"))
	requireAt("Violation 3 of 3", third)
	tab.do(chromedp.KeyEvent("p"))
	tab.click("[data-do=previous]")
	requireAt("Violation 1 of 3", first)
	tab.press(".violations", kb.End)
	requireAt("Violation 3 of 3", third)
	tab.click(".violations > :nth-child(2)")
	requireAt("Violation 2 of 3", second)

	tab.choose("user", "alice (2)")
	requireAt("Violation 1 of 2", first)
	require.Equal(t, "alice", tab.text(".names text"))
	tab.choose("key", `"b" (1)`)
	requireAt("Violation 1 of 1", third)
	tab.choose("model", "monotonic-reads (1)")
	requireAt("No match", "")
	tab.choose("user", "all")
	tab.choose("key", "all")
	requireAt("Violation 1 of 1", second)

	// A link gets past the filters, and also works when the page is opened with it.
	tab.eval(`new Promise((done) => { addEventListener("hashchange", () => location.hash === "#op-8" && done()); location.hash = "op-8"; })`)
	requireAt("Violation 3 of 3", third)
	tab.do(chromedp.Reload())
	requireAt("Violation 3 of 3", third)
	tab.press(".overview .chart", kb.Home+kb.Enter)
	requireAt("Violation 1 of 3", first)
}

func theTimelineByKeyboard(t *testing.T, browser context.Context) {
	tab := openReport(t, browser, threeViolations(t).WriteHTML)
	between := func() float64 {
		distance, err := strconv.ParseFloat(tab.eval(`((x) => x[1] - x[0])([...document.querySelectorAll(".card > rect")].map((r) => r.getBBox().x + r.getBBox().width / 2))`), 64)
		require.NoError(t, err)
		return distance
	}
	for _, spacing := range []string{"", kb.ArrowRight} {
		tab.press(".timeline input:checked", spacing)
		fitted := between()
		tab.press(".scroller", "+")
		require.InDelta(t, 1.6*fitted, between(), 1)
		tab.press(".scroller", "--")
		require.Less(t, between(), fitted)
		tab.press(".scroller", kb.ArrowRight+"0")
		require.InDelta(t, fitted, between(), 1)
	}
	require.Contains(t, tab.text(".timeline .readout"), "first operation, to scale")
	tab.press(".scroller", ".....")
	require.Equal(t, `bob: read "a" = "1" · a violation · from 50 ns until 51 ns · h.csv:6`, tab.text(".timeline .readout"))
	tab.press(".scroller", kb.Enter)
	require.Equal(t, "Violation 2 of 3", tab.text(".position"))
}

func textStaysText(t *testing.T, browser context.Context) {
	tab := openReport(t, browser, hostileView(t).WriteHTML)
	tab.press(".scroller", ".")
	for _, selector := range []string{".story h3", ".story li", ".violations", "[name=user]", "[name=key]", ".operations", ".timeline .readout"} {
		require.Contains(t, tab.text(selector), hostileShown, selector)
	}
	require.Contains(t, tab.text(".annotations li"), `</script><img src=x onerror=alert(1)>"'\n`)
	require.Contains(t, tab.text(".eyebrow"), "<img src=x>")
	require.Equal(t, "0", tab.eval("document.images.length"))
	tab.requireSound()
}

func timesStayExact(t *testing.T, browser context.Context) {
	for start, want := range map[int64][2]string{
		1<<53 + 1:           {"9007199254740993 ns", "9007199254740998 ns"},
		1700000000123456789: {"2023-11-14T22:13:20.123456789Z", "2023-11-14T22:13:20.123456794Z"},
	} {
		op := func(kind uot.Kind, value string, at int64) uot.Op {
			return uot.Op{User: "a", Kind: kind, Value: value, Start: time.Unix(0, start+at), End: time.Unix(0, start+at+1)}
		}
		tab := openReport(t, browser, auditViewOf(t, op(uot.Write, "9007199254740993", 0), op(uot.Write, "2", 2), op(uot.Read, "9007199254740993", 4)).WriteHTML)
		require.Equal(t, want[0], tab.text(".operations tr:first-child td:nth-child(4)"))
		require.Equal(t, want[1], tab.text(".operations tr:last-child td:nth-child(5)"))
		require.Contains(t, tab.text(".plot text"), "0|2 ns|4 ns")
		require.Contains(t, tab.text(".story h3"), "9007199254740993")
	}
}

func theSmallestHistories(t *testing.T, browser context.Context) {
	write, read := uot.Op{User: "a", Kind: uot.Write, Value: "1"}, uot.Op{User: "a", Kind: uot.Read, Value: "1"}
	for _, c := range []struct {
		ops             []uot.Op
		headline, drawn string
	}{
		{nil, "?No verdict on any model: no read succeeded", ""},
		{[]uot.Op{write, read}, "✓No violation in 1 read", `write "1"|read "1"`},
		{[]uot.Op{read}, "✕1 of 1 read went wrong", `✕ read|"1"`},
	} {
		tab := openReport(t, browser, auditViewOf(t, c.ops...).WriteHTML)
		tab.do(chromedp.KeyEvent("np"))
		require.Equal(t, c.headline, tab.text("h1"))
		require.Contains(t, tab.text(".plot text"), c.drawn)
		tab.requireSound()
	}
}

// exerciseAudits goes through each violation of each audit in both spacings, zoomed
// in and out, and returns how many it saw.
const exerciseAudits = `(() => {
	let seen = 0;
	for (const audit of document.querySelectorAll(".explorer:not([hidden])")) {
		const rows = [...audit.querySelectorAll(".violations > div")].slice(0, 12);
		for (const row of rows.length ? rows : [null]) {
			row?.click();
			seen += row ? 1 : 0;
			for (const spacing of audit.querySelectorAll(".switch:not([hidden]) input")) spacing.click();
			for (const action of ["all", "in", "fit"]) {
				audit.querySelector("[data-do=" + action + "]").click();
				if (/NaN|Infinity|undefined/.test(audit.querySelector(".detail").outerHTML)) console.error("bad number in", audit.parentNode.id);
			}
		}
	}
	return seen;
})()`

func noOrderExplainsASwap(t *testing.T, browser context.Context) {
	history, err := trace.Read(t.Context(), strings.NewReader(`{"user":"ann","op":"delete","key":"x","start":0,"end":5}
{"user":"ann","op":"cas","key":"x","expect":null,"value":"<b>","start":10,"end":25}
{"user":"bob","op":"cas","key":"x","expect":null,"value":"2","start":12,"end":27}`), "", trace.Options{})
	require.NoError(t, err)
	audit, err := consistency.Check(t.Context(), history, consistency.Options{})
	require.NoError(t, err)
	tab := openReport(t, browser, report.Check{Report: audit}.WriteHTML)
	require.Equal(t, `could have held "<b>"`, tab.text(".plot .held"))
	require.Contains(t, tab.text(".card.pending"), `nothing→"<b>"`)
	require.Contains(t, tab.text(".operations"), `delete "x"`)
	tab.requireSound()
}

func randomHistoriesDraw(t *testing.T, browser context.Context) {
	drawn := rapid.Custom(histories.Shape{MaxOps: 20, MaxUsers: 4, MaxKeys: 2, Anomalies: true}.Draw)
	calls := rapid.Custom(histories.Calls{MaxOps: 16, MaxKeys: 2, MaxOverlap: 3}.Draw)
	var views []report.View
	violations := 0
	for seed := range 60 {
		view := auditViewOf(t, drawn.Example(seed)...)
		if seed%2 == 1 {
			view = auditViewOf(t, calls.Example(seed)...)
		}
		views, violations = append(views, view), violations+min(12, len(view.Report.Violations))
	}
	require.Greater(t, violations, 20)
	tab := openReport(t, browser, func(w io.Writer) error { return report.WriteHTML(w, views...) })
	require.Equal(t, strconv.Itoa(violations), tab.eval(exerciseAudits))
	tab.requireSound()
}

// millionStaleOps returns the audit of a store with one copy, in which one read in
// a hundred returns the key's very first value.
func millionStaleOps(t require.TestingT) report.Check {
	history, random := new(uot.Table), rand.New(rand.NewPCG(1, 2))
	var first, last [1000]string
	for i := range int64(1_000_000) {
		key := random.IntN(len(last))
		op := uot.Op{User: fmt.Sprint("u", random.IntN(16)), Kind: uot.Read, Key: strconv.Itoa(key), Value: last[key],
			Start: time.Unix(1.7e9, i*1e6), End: time.Unix(1.7e9, i*1e6+5e5)}
		if last[key] == "" || random.IntN(2) == 0 {
			op.Kind, op.Value = uot.Write, strconv.FormatInt(i, 10)
			if last[key] = op.Value; first[key] == "" {
				first[key] = op.Value
			}
		} else if random.IntN(100) == 0 {
			op.Value = first[key]
		}
		require.NoError(t, history.Add(op))
	}
	result, err := consistency.Check(context.Background(), history, consistency.Options{})
	require.NoError(t, err)
	return report.Check{Report: result}
}

func aMillionOperationsDraw(t *testing.T, browser context.Context) {
	var page strings.Builder
	require.NoError(t, millionStaleOps(t).WriteHTML(&page))
	require.Less(t, page.Len(), 5<<20)
	tab := openReport(t, browser, func(w io.Writer) error {
		_, err := io.WriteString(w, page.String())
		return err
	})
	require.Regexp(t, `explains \d+ of the 4,\d+ violations.*of the 1,000,000 operations`, tab.text(".notes"))
	tab.press(".violations", kb.End)
	require.Regexp(t, `stands for [\d,]+ operations left out`, tab.text(".timeline .readout"))
	tab.click("[data-do=all]")
	tab.requireSound()
}

// BenchmarkReportHTML writes the page of a million operations whose violations are
// very stale, which makes their witnesses the slowest to find.
func BenchmarkReportHTML(b *testing.B) {
	view := millionStaleOps(b)
	var page strings.Builder
	for b.Loop() {
		page.Reset()
		require.NoError(b, view.WriteHTML(&page))
	}
	b.ReportMetric(float64(page.Len())/(1<<20), "MiB")
}

// phasedProbe measures a store that is quiet for 100 writes and then has a sawtooth.
func phasedProbe(t *testing.T) (result *probe.Result) {
	synctest.Test(t, func(t *testing.T) {
		quiet, sawtooth := sim.ConstantLag(20*time.Millisecond), sim.SawtoothLag(100*time.Millisecond, 400*time.Millisecond, 8)
		cluster, err := sim.New(sim.Options{Latency: 4 * time.Millisecond, Lag: func(n uint64, random *rand.Rand) time.Duration {
			if n <= 100 {
				return quiet(n, random)
			}
			return sawtooth(n, random)
		}})
		require.NoError(t, err)
		zones := []probe.Zone{{Name: hostileText, Store: cluster.ClientAt(1), Readers: 1}}
		result, err = probe.Run(t.Context(), cluster.ClientAt(0), zones, probe.Options{Writes: 200, Interval: 500 * time.Millisecond})
		require.NoError(t, err)
	})
	return result
}

func probesAndStrategiesDraw(t *testing.T, browser context.Context) {
	episodes, err := has.Synthetic(2000, 20, 3, 10)
	require.NoError(t, err)
	swept, err := has.Compare(t.Context(), episodes, has.CompareOptions{Runs: 20, Sweep: true})
	require.NoError(t, err)
	calm, err := has.Synthetic(10, 0, 1, 1)
	require.NoError(t, err)
	single, err := has.Compare(t.Context(), calm, has.CompareOptions{Runs: 1, Strategies: []has.Strategy{has.Always}})
	require.NoError(t, err)
	of := func(series ...window.Window) report.Window {
		return report.Window{Result: &probe.Result{Result: window.Result{Windows: series}}, MaxWindow: new(time.Duration(0))}
	}
	tab := openReport(t, browser, func(w io.Writer) error {
		return report.WriteHTML(w, report.Window{Result: phasedProbe(t), MaxWindow: new(250 * time.Millisecond)}, report.HAS{Comparison: swept},
			report.HAS{Comparison: single}, of(), of(window.Window{}), of(window.Window{Length: time.Hour, Unfinished: true}), threeViolations(t))
	})
	tab.requireSound()

	require.Regexp(t, `phase 1: .*phase 2: .*repeats every 8.0 writes.*limit 250 ms`, tab.text("#section-1 .over-time .chart text"))
	require.Contains(t, tab.text("#section-1 .zones"), "</script><img")
	tab.press("#section-1 .over-time .chart", kb.End)
	require.Regexp(t, `^Write 200: [\d.]+ ms$`, tab.text("#section-1 .over-time .readout"))
	tab.click("#section-1 [value=start]")
	require.NotContains(t, tab.text("#section-1 .over-time .chart text"), "limit")
	tab.press("#section-1 .freshness .chart", kb.End)
	require.Contains(t, tab.text("#section-1 .freshness .readout"), "100% of")
	tab.press("#section-2 .profit .chart", kb.End)
	require.Contains(t, tab.text("#section-2 .profit .readout"), "2,000 reads reveal 100.0%")
	require.Equal(t, "has|random|always|adaptive", tab.text("#section-2 .share .label"))

	tab.do(chromedp.EmulateViewport(360, 800))
	tab.eval(`new Promise((done) => { const poll = () => document.querySelector(".chart svg").clientWidth < 360 ? setTimeout(done, 200) : requestAnimationFrame(poll); poll(); })`)
	tab.requireSound()
}
