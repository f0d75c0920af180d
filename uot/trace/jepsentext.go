package trace

import (
	"regexp"
	"strings"
)

// This file reads Jepsen's history.txt, and the same rows among the other lines of
// its log. A row is a process, a type, a function, a value and perhaps an error:
//
//	3	:invoke	:cas	[1 4]
//	INFO [2024-03-01 10:00:00,123] jepsen worker 3 - jepsen.util 3	:fail	:cas	[1 4]	:not-found

// A textRow is a row of that kind, taken apart.
type textRow struct {
	inLog                 bool
	process, entryType, f string
	rest                  string // the value, and all that follows it
}

func indexAnyOrEnd(s, chars string) int {
	if i := strings.IndexAny(s, chars); i >= 0 {
		return i
	}
	return len(s)
}

// cutWord returns the first word of s, and the text after the spaces that follow it.
func cutWord(s string) (word, rest string) {
	end := indexAnyOrEnd(s, " \t\r\n")
	return s[:end], strings.TrimLeft(s[end:], " \t")
}

// parseTextRow finds the row in a line, if it has one.
func parseTextRow(line string) (row textRow, ok bool) {
	line = strings.TrimLeft(line, " \t\ufeff")
	var logger string
	process, rest := cutWord(line)
	for words := 0; rest != "" && words < maxLogPrefix; words++ {
		word, after := cutWord(rest)
		if _, isType := entryTypes.find(word); isType && word[0] == ':' {
			process = narrowDigits(process)
			row = textRow{inLog: words > 0, process: strings.TrimPrefix(process, ":"), entryType: word}
			row.f, row.rest = cutWord(after)
			isProcess := isDigits(process) || strings.Contains(process, "nemesis")
			if row.inLog {
				return row, isProcess && (strings.Contains(logger, "jepsen.util") || strings.Contains(logger, "jepsen.print"))
			}
			return row, isProcess || strings.HasPrefix(line[len(process):], "\t")
		}
		if process != "-" {
			logger = process
		}
		process, rest = word, after
	}
	return row, false
}

var damagedRow = regexp.MustCompile(`(^|\t):(invoke|ok|fail|info)\t`)

// maxLogPrefix is the most words that a logger puts before a row.
const maxLogPrefix = 20

func (r *reader) readJepsenText() error {
	in := &r.in
	var last textRow
	for {
		line, err := in.peekLine()
		if err != nil || line == "" {
			if last.inLog {
				r.skipped = skippedLines{} // other lines are to be expected there
			}
			return err
		}
		number := in.line
		in.skipLine(line)
		row, isRow := parseTextRow(line)
		switch {
		case isRow && (row.inLog || !last.inLog): // a log may print rows again, bare, in its analysis
			in.recordDone()
			last = row
			if err := r.takeTextRow(row, number, strings.HasSuffix(line, "\n")); err != nil {
				return err
			}
		case last.inLog && strings.Contains(line, "Running test"):
			return in.errorf(number, "a second test starts here: give the log of one test")
		case !last.inLog && damagedRow.MatchString(line):
			return in.errorf(number, "want a process, a type, a function and a value, as in 3 :ok :read 1")
		case strings.TrimSpace(line) != "":
			r.skipped.add(number)
		}
	}
}

func (r *reader) takeTextRow(row textRow, line int, hasLineEnd bool) error {
	rec := &r.record
	rec.reset(line)
	rec.fields[fieldProcess] = datum{row.process, quoted}
	rec.fields[fieldType] = datum{row.entryType, quoted}
	rec.fields[fieldF] = datum{strings.TrimPrefix(row.f, ":"), quoted}
	rest := row.rest
	if !hasLineEnd {
		rest += "\n"
	}
	c := cursor{text: rest}
	switch parsed := (ednParser{&c, &r.strings}).value(&rec.fields[fieldValue], 1); {
	case !hasLineEnd && (!parsed || r.in.cut):
		r.noticeCut(line, cutRecord)
		return nil
	case !hasLineEnd && c.at == len(row.rest) && rec.fields[fieldValue].shape == bare:
		r.noticef(r.in.position(line), "the last row has no line end: if a crash cut it off, its value may be incomplete")
	case !parsed && strings.Contains(row.process, "nemesis"):
		rec.fields[fieldValue] = datum{rest, quoted}
	case !parsed && strings.TrimSpace(rest) != "":
		return r.in.errorf(line, "%s", c.fault)
	}
	return r.takeJepsen(rec)
}
