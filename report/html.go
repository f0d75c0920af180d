package report

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"html/template"
	"io"
	"io/fs"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
)

// A View is a [Check], a [Window] or a [HAS], and as safe for concurrent use.
type View interface {
	htmlSection() (section, error)
}

// WriteHTML writes one page with a section for each view. The page is a single
// file, and its Content-Security-Policy forbids it to load anything. Its markup
// and wording may change between releases.
func WriteHTML(w io.Writer, views ...View) error {
	if len(views) == 0 {
		return errors.New("report: there is no view to show")
	}
	assets, err := loadAssets()
	if err != nil {
		return err
	}
	page := htmlPage{htmlAssets: assets}
	for i, view := range views {
		if view == nil {
			return errors.New("report: a view is nil")
		}
		s, err := view.htmlSection()
		if err != nil {
			return err
		}
		s.Number = i + 1
		page.Sections = append(page.Sections, s)
	}
	var out bytes.Buffer
	if err := assets.templates.ExecuteTemplate(&out, "page.html", page); err != nil {
		return err
	}
	_, err = out.WriteTo(w)
	return err
}

type htmlPage struct {
	*htmlAssets
	Sections []section
}

// A section is one view's part of a page. What can be read without scripts is
// in Audit, Window or HAS, one of which is set, and what they draw is in Data.
type section struct {
	Number   int
	Kind     string // the name of its script's entry
	Title    string
	Subject  string // what was looked at, if that is known
	Verdict  string // "", failedVerdict, or the text of a model.Verdict
	Headline string
	Lead     string // what else a reader must not miss, if anything
	Summary  string
	Notes    []string
	Data     template.JS

	Audit  *auditSection
	Window *windowSection
	HAS    *hasSection
}

// A tile is a verdict or a figure at the top of a section.
type tile struct {
	Name, Value string
	Verdict     string
	Details     []string
}

// Mark returns the sign that tells a verdict without its colour.
func (t tile) Mark() string { return verdictMarks[t.Verdict] }

// Mark is as for a tile.
func (s section) Mark() string { return verdictMarks[s.Verdict] }

// failedVerdict is that of a section with a [Check.Failure].
const failedVerdict = "failed"

var verdictMarks = map[string]string{
	model.OK.String():       "✓",
	model.Violated.String(): "✕",
	model.Unknown.String():  "?",
	failedVerdict:           "✕",
}

// scriptData returns data as JSON that cannot end the element that holds it:
// package json escapes "<", ">" and "&".
func scriptData[T auditData | windowData | hasData](data T) (template.JS, error) {
	encoded, err := json.Marshal(data)
	return template.JS(text.EscapeJSON(encoded)), err
}

// excerpt returns s as printable text of a bounded length.
func excerpt(s string) string {
	const most = 300 // characters, or about three lines of a page
	// The rest of a huge text is not worth escaping. These bytes have more than most characters.
	s = s[:min(len(s), 2*utf8.UTFMax*most)]
	runes := []rune(text.Printable(s))
	if len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return string(runes)
}

//go:embed html
var htmlFiles embed.FS

// htmlAssets are the parts that every page has.
type htmlAssets struct {
	Style     template.CSS
	Script    template.JS
	Policy    string
	templates *template.Template
}

var loadAssets = sync.OnceValues(func() (*htmlAssets, error) {
	style, styleErr := joinFiles("html/*.css")
	script, scriptErr := joinFiles("html/*.js")
	templates, templateErr := template.ParseFS(htmlFiles, "html/*.html")
	script = `"use strict";` + "\n" + script
	return &htmlAssets{
		Style: template.CSS(style), Script: template.JS(script), templates: templates,
		Policy: "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; " +
			"style-src " + policyHash(style) + "; script-src " + policyHash(script),
	}, errors.Join(styleErr, scriptErr, templateErr)
})

// joinFiles returns the embedded files that match a pattern, in the order of their
// names. A browser hashes them after it has turned CRLF into LF, so that is done
// here, in case a checkout added the CRs.
func joinFiles(pattern string) (string, error) {
	names, err := fs.Glob(htmlFiles, pattern)
	if err != nil {
		return "", err
	}
	var joined strings.Builder
	for _, name := range names {
		content, err := htmlFiles.ReadFile(name)
		if err != nil {
			return "", err
		}
		joined.WriteString(strings.ReplaceAll(string(content), "\r\n", "\n") + "\n")
	}
	return joined.String(), nil
}

func policyHash(content string) string {
	sum := sha256.Sum256([]byte(content))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
