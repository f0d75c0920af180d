package trace

import (
	"cmp"
	"strings"

	"github.com/consistency/consistency/internal/text"
)

// readLog reads JSON objects among the other lines of a service's log. Any text,
// such as a logger's date, may stand before an object on its line.
func (r *reader) readLog() error {
	in := &r.in
	var last layout
	for {
		line, err := in.peekLine()
		if err != nil || line == "" {
			return err
		}
		taken, err := r.takeLogLine(line, &last)
		if err != nil {
			return err
		}
		if !taken && strings.TrimSpace(line) != "" {
			r.skipped.add(in.line)
		}
		in.skipLine(line)
		in.recordDone()
	}
}

// takeLogLine takes the operations in a line, and reports whether it has any. A line
// that names the field op but is no JSON is an error, since it may be a damaged write.
func (r *reader) takeLogLine(line string, last *layout) (taken bool, err error) {
	rec := &r.record
	for brace := strings.IndexByte(line, '{'); brace >= 0; brace = strings.IndexByte(line, '{') {
		c := cursor{text: line[brace:]}
		rec.reset(r.in.line)
		parsed := jsonParser{&c, &r.strings}.record(rec, last)
		line = c.text[max(c.at, 1):]
		switch {
		case !parsed && !strings.HasSuffix(c.text, "\n") && strings.Trim(line, padding) == "":
			r.noticeCut(rec.line, cutRecord)
			r.keepCut(rec.line, c.text, func(text string) partialRecord { return r.parsePartialMap(text, JSONLines) })
			return true, nil
		case !parsed && r.namesOp(c.text[:c.at]+line[:indexAnyOrEnd(line, "{")]):
			return false, r.in.errorf(rec.line, "%s", c.fault)
		case parsed && !isOtherRecord(rec):
			taken, err = true, r.takeOwn(rec)
			if err != nil {
				return false, err
			}
		}
	}
	if r.namesOp(line) {
		return false, r.in.errorf(r.in.line, "the line has the field op outside a JSON object")
	}
	return taken, nil
}

func (r *reader) namesOp(s string) bool {
	return strings.Contains(s, `"`+cmp.Or(r.naming.theirs[fieldOp], "op")+`":`)
}

// isOtherRecord reports whether rec, which stands in a log, is about something else
// than an operation on a key. An unknown operation that has a key is not, since a
// history without it would be wrong.
func isOtherRecord(rec *record) bool {
	has := func(f field) bool { return !rec.fields[f].isNothing() }
	kind, known := kinds.find(rec.fields[fieldOp].text)
	switch {
	case !has(fieldOp):
		return !has(fieldUser) || !has(fieldKey) || !has(fieldValue)
	case !known:
		return !has(fieldKey)
	}
	return kind != annotation && !has(fieldUser) && !has(fieldKey)
}

// skippedLines counts the lines of a file that hold no operation.
type skippedLines struct{ first, count int }

func (s *skippedLines) add(line int) {
	if s.count == 0 {
		s.first = line
	}
	s.count++
}

func (r *reader) noticeSkipped() {
	if s := r.skipped; s.count > 0 {
		r.noticef(r.in.position(s.first), "this line holds no operation, and is skipped (%s in all)", text.Plural(s.count, "line"))
	}
}
