package trace

import (
	"fmt"
	"strings"

	"github.com/consistency/consistency/internal/text"
)

// A Format is a kind of history file. The zero value means the one that the
// content shows.
type Format string

// The formats. All can be read, and the first two can be written.
const (
	JSONLines  Format = "jsonl"       // one JSON object for each operation
	CSV        Format = "csv"         // the same fields as columns, under a header
	EDN        Format = "edn"         // a Jepsen history
	JepsenJSON Format = "jepsen-json" // a Jepsen history as JSON
	JepsenText Format = "jepsen-text" // Jepsen's history.txt, or its log
	Textbook   Format = "textbook"    // lines such as Alice: W(x,a) R(x,a)
	Plume      Format = "plume"       // lines of r(key,value,user,txn) and w(key,value,user,txn)
)

var formats = vocabulary[Format]{
	{"jsonl", JSONLines}, {"csv", CSV}, {"edn", EDN}, {"jepsen-json", JepsenJSON}, {"jepsen-text", JepsenText}, {"plume", Plume}, {"textbook", Textbook},
	{"", ""}, {"auto", ""}, {"ndjson", JSONLines}, {"tsv", CSV},
}

// ParseFormat returns the format with the given name, in any letter case. For
// "" and "auto" it returns the zero Format.
func ParseFormat(name string) (Format, error) {
	format, ok := formats.find(name)
	if !ok {
		return "", fmt.Errorf("unknown format %s: want jsonl, csv, edn, jepsen-json, jepsen-text, plume or textbook", text.Quote(name))
	}
	return format, nil
}

// isEDN reports whether the format's values are EDN, and not JSON.
func (f Format) isEDN() bool { return f == EDN || f == JepsenText || f == Textbook }

// mayStartAtZero reports whether a 0 that nobody wrote is the initial value.
func (f Format) mayStartAtZero() bool { return f.isEDN() || f == JepsenJSON }

// anyJSON is JSONLines or JepsenJSON: the first record's fields tell which.
const anyJSON Format = "json"

// maxPreamble is how many bytes of comments detect looks past.
const maxPreamble = 1 << 20

// detect tells the format from the first record, and consumes only blank lines.
func (in *input) detect() (Format, error) {
	for {
		rest := in.text[in.at:]
		blank := rest[:len(rest)-len(strings.TrimLeft(rest, " \t\r\n"))]
		in.at, in.line = in.at+strings.LastIndexByte(blank, '\n')+1, in.line+strings.Count(blank, "\n")

		format, sure := formatOf(in.text[in.at:])
		if sure || in.ended {
			return format, nil
		}
		if err := in.fill(); err != nil {
			return "", err
		}
	}
}

// formatOf returns the format of a file that starts with s, and whether more
// text could not change the answer. CSV is what no other format claims, since
// any title may stand above its header.
func formatOf(s string) (format Format, sure bool) {
	// The rows of a CSV file look like comments if they start with a semicolon.
	rest := skipComments(s)
	if rest == "" && strings.Trim(s, filler) != "" {
		return CSV, len(s) > maxPreamble
	}
	s = rest
	enclosed := strings.HasPrefix(s, "[") || strings.HasPrefix(s, "(")
	if enclosed {
		s = skipComments(s[1:])
	}
	format = CSV
	switch {
	case s == "":
		format = anyJSON
	case enclosed && (s[0] == ']' || s[0] == ')'), strings.HasPrefix(s, "#_"):
		format = EDN
	case s[0] == '#':
		s = strings.TrimLeft(s[wordEnd(s, 1):], filler)
		if s == "" || s[0] == '{' {
			format = EDN
		}
	case s[0] == '{':
		format, s = anyJSON, skipComments(s[1:])
		if s != "" && (s[0] == ':' || s[0] == '#') {
			format = EDN
		}
	case s[0]|0x20 == 'r' || s[0]|0x20 == 'w':
		if s = strings.TrimLeft(s[1:], " \t"); s == "" || s[0] == '(' {
			format = Plume
		}
	}
	return format, len(s) >= longestMark
}

// formatOfLine returns the format that a line shows, of those that any text may
// precede, unless the options name one.
func (r *reader) formatOfLine(line string) Format {
	if r.opts.Format != "" {
		return ""
	}
	if _, isRow := parseTextRow(line); isRow || strings.HasPrefix(strings.TrimSpace(line), ":invoke\t") {
		return JepsenText
	}
	if r.opts.SkipOtherLines && strings.Contains(line, `{"`) {
		return JSONLines
	}
	if !r.opts.SkipOtherLines && !isComment(line) && textbookStart.MatchString(line) {
		return Textbook
	}
	return ""
}

// skipComments returns s without the filler and the comments at its start.
func skipComments(s string) string {
	for s = strings.TrimLeft(s, filler); isComment(s); s = strings.TrimLeft(s, filler) {
		_, s, _ = strings.Cut(s, "\n")
	}
	return s
}
