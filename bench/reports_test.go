package bench

import (
	"context"
	"errors"
	"fmt"
	"html"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot"
)

// findProgram returns the first of the programs that is installed. Without one the
// test is skipped, or fails if the environment has CI=true.
func findProgram(t *testing.T, names ...string) string {
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	require.NotEqual(t, "true", os.Getenv("CI"), "%s is not installed", names[0])
	t.Skipf("%s is not installed", names[0])
	return ""
}

// startChromium returns the context of a headless browser that reaches no network.
func startChromium(t *testing.T) context.Context {
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(findProgram(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.Headless, chromedp.DisableGPU, chromedp.NoFirstRun, chromedp.WindowSize(1280, 900),
	}
	for _, flag := range []string{"disable-quic", "disable-background-networking", "disable-component-update", "disable-sync", "disable-dev-shm-usage"} {
		options = append(options, chromedp.Flag(flag, true))
	}
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	require.NoError(t, chromedp.Do(ctx))
	return ctx
}

// A reportTab is a page in the browser.
type reportTab struct {
	*testing.T
	ctx context.Context
	url string
	// complaints returns what the page has written to the console, asked the network
	// for and shown in dialogs. It can be called once.
	complaints func() []string
}

// openReport opens the page that write makes. When the test ends, it must have
// made no complaint.
func openReport(t *testing.T, browser context.Context, write func(io.Writer) error) *reportTab {
	tab := openWatched(t, browser, write)
	t.Cleanup(func() { require.Empty(t, tab.complaints()) })
	return tab
}

func openWatched(t *testing.T, browser context.Context, write func(io.Writer) error) *reportTab {
	file, err := os.Create(filepath.Join(t.TempDir(), "report.html"))
	require.NoError(t, err)
	require.NoError(t, errors.Join(write(file), file.Close()))
	ctx, cancel := chromedp.NewContext(browser)
	t.Cleanup(cancel)
	require.NoError(t, chromedp.Do(ctx))
	ctx, cancel = context.WithTimeout(ctx, 2*time.Minute)
	t.Cleanup(cancel)
	tab := &reportTab{T: t, ctx: ctx, url: (&url.URL{Scheme: "file", Path: file.Name()}).String()}

	console, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	tab.complaints = func() (all []string) {
		// A last message and a last request show that all before them have arrived.
		end := tab.url + "?end"
		tab.eval(fmt.Sprintf(`new Promise(requestAnimationFrame).then(() => console.log(%q))`, end))
		tab.do(chromedp.Navigate(end))
		for message, err := range console {
			require.NoError(t, err)
			if message.Text == end {
				break
			}
			all = append(all, message.String())
		}
		for request, err := range requests {
			require.NoError(t, err)
			if address := request.Request.URL; address == end {
				break
			} else if address != tab.url && address != "data:," {
				all = append(all, "request for "+address)
			}
		}
		return all
	}
	_, err = chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: `alert = () => console.error("alert")`})
	require.NoError(t, err)
	tab.do(chromedp.Navigate(tab.url))
	return tab
}

func (p *reportTab) do(actions ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	require.NoError(p, chromedp.Do(p.ctx, actions...))
}

// eval returns the value of an expression, as text.
func (p *reportTab) eval(expression string) string {
	p.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](`(async () => String(await (`+expression+`)))()`, chromedp.EvalAwaitPromise))
	require.NoError(p, err)
	return value
}

// text returns the text of the elements that match a selector, joined by "|".
func (p *reportTab) text(selector string) string {
	p.Helper()
	return p.eval(fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent.trim()).join("|")`, selector))
}

func (p *reportTab) click(selector string) { p.do(chromedp.Click(chromedp.CSS(selector))) }

// press types keys with the focus on an element.
func (p *reportTab) press(selector, keys string) {
	p.do(chromedp.Focus(chromedp.CSS(selector)), chromedp.KeyEvent(keys))
}

// choose picks the option of a filter whose text begins with prefix.
func (p *reportTab) choose(filter, prefix string) {
	p.eval(fmt.Sprintf(`((menu) => {
		menu.value = [...menu.options].find((option) => option.text.startsWith(%q)).value;
		menu.dispatchEvent(new Event("change", { bubbles: true }));
	})(document.querySelector("[name=%s]"))`, prefix, filter))
}

// requireSound fails if a number went wrong on its way to the page, or if the
// page is wider than the window.
func (p *reportTab) requireSound() {
	p.Helper()
	require.Equal(p, "null", p.eval(`document.querySelector("main").outerHTML.match(/.{0,60}(NaN|Infinity|undefined|∞).{0,20}/)`))
	require.Equal(p, "true", p.eval(`document.documentElement.scrollWidth <= innerWidth`))
}

func auditView(t require.TestingT, history *uot.Table) report.Check {
	result, err := consistency.Check(context.Background(), history, consistency.Options{AllModels: true})
	require.NoError(t, err)
	return report.Check{Report: result}
}

func auditViewOf(t *testing.T, ops ...uot.Op) report.Check {
	history, err := uot.NewTable(ops...)
	require.NoError(t, err)
	return auditView(t, history)
}

const hostileText = `</script><img src=x onerror=alert(1)>"'` + "\n" + `\N&lt;`

// hostileShown is hostileText as a Go string, which is how sentences quote it.
var hostileShown = fmt.Sprintf("%q", hostileText)

func hostileView(t *testing.T) report.Check {
	op := func(kind uot.Kind, value string) uot.Op {
		return uot.Op{User: hostileText, Kind: kind, Key: hostileText, Value: value, Pos: uot.Position{File: "<img src=x>", Line: 1}}
	}
	view := auditViewOf(t, op(uot.Write, hostileText), op(uot.Write, "new"), op(uot.Read, hostileText))
	view.Report.History.Annotate(uot.Annotation{Text: hostileText})
	return view
}

func TestGraphvizDrawsUsersTextAsText(t *testing.T) {
	dot := findProgram(t, "dot")
	view := hostileView(t)
	focused := report.Check{Report: view.Report, Focus: &view.Report.Violations[0]}
	for _, write := range []func(io.Writer) error{view.WriteDOT, focused.WriteDOT} {
		var graph, warnings strings.Builder
		require.NoError(t, write(&graph))
		render := exec.Command(dot, "-Tsvg")
		render.Stdin, render.Stderr = strings.NewReader(graph.String()), &warnings
		picture, err := render.Output()
		require.NoError(t, err, warnings.String())
		require.NotContains(t, string(picture), "<img")
		for _, want := range []string{">read " + hostileShown + " = " + hostileShown + "<", ">user " + hostileShown + "<", ">causal<", ">VIOLATION<"} {
			require.Contains(t, html.UnescapeString(string(picture)), want)
		}
	}
}
