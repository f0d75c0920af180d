package trace

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

const (
	separators   = ",;\t|"
	maxTitle     = 100     // lines above the header
	maxColumns   = 1 << 14 // as many as a spreadsheet has
	formulaMarks = "=+-@\t\r"
	exportAsCSV  = "export it as CSV, as with psql --csv"
)

// A csvFile is the state of reading one CSV file.
type csvFile struct {
	*reader
	separator      byte
	columns        []field
	cells          []datum // of the row in hand
	start          int     // of the row in hand, in the window
	complete       bool    // the row in hand has its line end
	fewest         int     // cells in a row so far
	commentNoticed bool    // a row has looked like a comment
	lastWidth      int     // of the last column's latest cell that was not empty

	// Where quotes tell nothing, a read of "" is one that found nothing, which
	// is a safe guess unless the empty text is also written.
	emptyRead, emptyWrite int // their latest lines
}

func (r *reader) readCSV() error {
	s := &csvFile{reader: r}
	switch format, err := s.findHeader(); {
	case err != nil || format == "":
		return err
	case format != CSV:
		return r.readAs(format)
	}
	in := &r.in
	for in.at < len(in.text) || !in.ended {
		line := in.line
		if err := in.parse(s.row); errors.Is(err, errCut) {
			if strings.Contains(strings.TrimRight(in.text[in.at:], padding), "\n") {
				return in.errorf(line, "a quote in this row is never closed")
			}
			r.noticeCut(line, cutRecord)
			r.keepCut(line, in.text[in.at:], s.parsePartialRow)
			return nil
		} else if err != nil {
			return err
		}
		if err := s.takeRow(line); err != nil {
			return err
		}
	}
	return nil
}

// findHeader moves past the header and all above it. The header is the first
// line with the required names between some separator. If a line shows another
// format first, findHeader stops before it. It returns "" for a file of blank lines.
func (s *csvFile) findHeader() (Format, error) {
	in := &s.in
	firstLine, first := 0, ""
	var nearest error // what is wrong with the first line that is like a header
	isLog := false    // any amount of text may stand above a log's first operation
	for titles := 0; titles <= maxTitle || isLog || s.opts.SkipOtherLines; {
		line, err := in.peekLine()
		if err != nil {
			return "", err
		}
		if line == "" {
			break
		}
		if strings.Contains(strings.TrimLeft(line, padding), "\x00") {
			return "", in.errorf(in.line, "the file has zero bytes here, so it is no text: unpack a tar archive or its like, and export a database as CSV")
		}
		if format := s.formatOfLine(line); format != "" {
			return format, nil
		}
		number := in.line
		in.skipLine(line)
		if strings.Trim(line, filler) != "" && !isComment(line) {
			s.skipped.add(number)
		}
		isLog = isLog || s.opts.Format == "" && strings.Contains(line, "jepsen.")
		if strings.Trim(line, filler+";|") == "" {
			continue
		}
		for _, s.separator = range []byte(separators) {
			if !s.parseRow(&cursor{text: line}, true) || !s.isHeader() {
				continue
			}
			if err := s.takeHeader(number); err != nil {
				nearest = cmp.Or(nearest, err)
				continue
			}
			if titles > 1 || titles == 1 && !strings.HasPrefix(first, "sep=") && !isComment(first) {
				s.noticef(in.position(number), "this line is the header, and the text above it is skipped")
			}
			s.skipped = skippedLines{}
			return CSV, nil
		}
		if titles++; firstLine == 0 {
			firstLine, first = number, strings.Clone(strings.TrimSpace(line))
		}
	}
	switch {
	case firstLine == 0 || nearest != nil:
		return "", nearest
	case s.opts.Format == CSV:
		return "", in.errorf(firstLine, "the file has no header with the columns user, op, key and value")
	case strings.HasPrefix(first, "-[ RECORD") || strings.ContainsAny(first, "│─"):
		return "", in.errorf(firstLine, "this is a table that was drawn for a terminal: "+exportAsCSV)
	case isLog:
		return "", in.errorf(firstLine, "this looks like Jepsen's log, but has no operations: use the history.edn beside it")
	}
	return "", in.errorf(firstLine, "cannot tell the format of %s: want JSON Lines, CSV under a header "+
		"with user, op, key and value, a Jepsen history, Plume text, or lines such as Alice: W(x,a); a log with other lines needs --skip-other-lines", text.Quote(first))
}

var requiredColumns = [...]field{fieldUser, fieldOp, fieldKey, fieldValue}

// isHeader reports whether the row in hand has two of the required names.
func (s *csvFile) isHeader() bool {
	var found []field
	for _, cell := range s.cells {
		if f := s.naming.field(cell.text); slices.Contains(requiredColumns[:], f) && !slices.Contains(found, f) {
			found = append(found, f)
		}
	}
	return len(found) >= 2
}

func (s *csvFile) takeHeader(line int) error {
	header := record{naming: s.naming, line: line}
	s.columns = s.columns[:0]
	for _, cell := range s.cells {
		f := header.named(cell.text)
		if place := header.place(f); place != nil {
			*place = datum{shape: null}
		}
		s.columns = append(s.columns, min(f, ignored))
	}
	for i, f := range s.columns {
		if f == fieldStartAlias || f == fieldEndAlias {
			s.columns[i] = ignored
			if own := fieldStart + f - fieldStartAlias; !slices.Contains(s.columns, own) {
				s.columns[i] = own
			}
		}
	}
	s.fewest = len(s.columns)
	for _, f := range requiredColumns {
		if header.fields[f].shape == absent {
			return s.in.errorf(line, "the header has no column %q: if it has another name, say so with --field %[1]s=NAME", f)
		}
	}
	return s.checkOwnFields(&header)
}

func looksCommented(s string) bool { return strings.HasPrefix(s, "#") || strings.HasPrefix(s, "//") }

func isFilled(d datum) bool { return d.text != "" }

func (s *csvFile) takeRow(line int) error {
	cells, rec := s.cells, &s.record
	if !slices.ContainsFunc(cells, isFilled) || len(cells) == 1 && isComment(cells[0].text) {
		return nil
	}
	s.in.recordDone()
	rec.reset(line)
	for i, cell := range cells[:min(len(cells), len(s.columns))] {
		if f := s.columns[i]; f != ignored {
			if isGuarded(cell.text) {
				cell = datum{cell.text[1:], quoted}
			}
			rec.fields[f] = cell
		}
	}
	kind, isOperation := kinds.find(rec.fields[fieldOp].text)
	if !isOperation && s.complete && s.isHeader() { // of the next of several files that were joined
		return s.takeHeader(line)
	}
	if !isOperation && s.isTableBorder() {
		return nil
	}
	if !s.complete && s.isCut() {
		s.noticeCut(line, cutRecord)
		s.keepRow(line, false)
		return nil
	}
	if s.separator == '|' && rec.fields[fieldUser].shape == null && rec.fields[fieldOp].shape == null && (isFilled(rec.fields[fieldKey]) || isFilled(rec.fields[fieldValue])) {
		return s.in.errorf(line, "this seems to go on with a cell of the row above: "+exportAsCSV)
	}
	if s.opts.SkipOtherLines && isOtherRecord(rec) {
		s.skipped.add(line)
		return nil
	}
	if len(cells) != len(s.columns) {
		if err := s.checkWidth(line); err != nil {
			return err
		}
	}
	if first := cells[0]; first.shape == bare && looksCommented(first.text) && !s.commentNoticed {
		s.commentNoticed = true
		s.noticef(s.in.position(line), "CSV has no comments, so this row and any like it are read as operations")
	}
	if rec.fields[fieldOp].shape == quoted {
		if err := s.ignoreQuotes(rec, kind); err != nil {
			return err
		}
	}
	if len(cells) >= len(s.columns) && isFilled(cells[len(s.columns)-1]) {
		s.lastWidth = len(cells[len(s.columns)-1].text)
	}
	if !s.complete {
		doubtful := s.columns[min(len(cells)-1, len(s.columns)):]
		if i := slices.IndexFunc(doubtful, func(f field) bool { return f <= fieldValue || f >= fieldExpect && f <= fieldList }); i >= 0 {
			s.noticef(s.in.position(line), "the last row has no line end: if a crash cut it off, its %s may be incomplete", doubtful[i])
		}
		if kind != annotation && isFilled(cells[len(cells)-1]) && len(doubtful) > 0 && (doubtful[0] == fieldKey || doubtful[0] == fieldValue) {
			s.keepRow(line, true)
		}
	}
	return s.takeOwn(rec)
}

// tableBorder matches the lines that psql, mysql and Markdown put around the rows of a table.
var tableBorder = regexp.MustCompile(`^\s*([-+|=: ]*--[-+|=: ]*|\(\d+ rows?\)|\d+ rows? in set.*|Time: [\d.,]+ ms.*)\s*$`)

func (s *csvFile) isTableBorder() bool { return tableBorder.MatchString(s.in.text[s.start:s.in.at]) }

// checkWidth takes a row that leaves out optional cells at its end, or has empty
// ones past the last column.
func (s *csvFile) checkWidth(line int) error {
	have, want := len(s.cells), len(s.columns)
	s.fewest = min(s.fewest, have)
	isRequired := func(f field) bool { return slices.Contains(requiredColumns[:], f) }
	if have > want && slices.ContainsFunc(s.cells[want:], isFilled) || have < want && slices.ContainsFunc(s.columns[have:], isRequired) {
		return s.in.errorf(line, "the row has %s, and the header has %d", text.Plural(have, "cell"), want)
	}
	return nil
}

// isCut reports whether the row in hand, which has no line end, shows that more
// was to come.
func (s *csvFile) isCut() bool {
	last := len(s.cells) - 1
	cell := s.cells[last].text
	switch {
	case s.in.cut, len(s.cells) < s.fewest, strings.HasSuffix(cell, "\x00"):
		return true
	case last >= len(s.columns):
		return false
	case s.cells[last].shape == quoted: // a cut may fall between doubled quotes
		return (s.columns[last] == fieldLogical || s.columns[last] == fieldPhysical) && strings.HasPrefix(cell, "{") && !strings.HasSuffix(cell, "}")
	}
	switch f, rec := s.columns[last], &s.record; f {
	case fieldOp:
		_, known := kinds.find(cell)
		return !known && kinds.completes(cell)
	case fieldStatus:
		_, known := statuses.find(cell)
		return !known && statuses.completes(cell)
	case fieldStart, fieldEnd: // fewer digits or no zone
		start, isCount := smallInteger(rec.fields[fieldStart].text)
		if end, ok := smallInteger(cell); ok && isCount {
			return f == fieldEnd && end < start && len(cell) < len(rec.fields[fieldStart].text)
		}
		_, style, isDate := parseDate(cell)
		return cell != "" && len(cell) < s.lastWidth && (!isDate || style == zoneless && s.times.first[zoneless].Line == 0)
	case fieldUser:
		return cell == ""
	case fieldKey, fieldValue:
		kind, _ := kinds.find(rec.fields[fieldOp].text)
		return cell == "" && (f == fieldKey && hasKey(kind) || f == fieldValue && hasValue(kind) && kind != uot.Read)
	case fieldExpect, fieldSwapped:
		_, known := booleans.find(cell)
		kind, _ := kinds.find(rec.fields[fieldOp].text)
		return kind == uot.CompareAndSet && (cell == "" || f == fieldSwapped && !known && booleans.completes(cell))
	}
	return false
}

// ignoreQuotes takes the quotes off a row that has them even around its
// operation. Whatever saved it quotes all text, and its quotes tell nothing.
func (s *csvFile) ignoreQuotes(rec *record, kind uot.Kind) error {
	for f := range rec.fields {
		if d := &rec.fields[f]; d.shape == quoted && d.text != "" {
			d.shape = bare
		} else if d.shape == quoted && field(f) == fieldVersion {
			d.shape = null
		}
	}
	if value := &rec.fields[fieldValue]; value.shape == quoted {
		switch kind {
		case uot.Read:
			value.shape, s.emptyRead = null, rec.line
		case uot.Write, uot.CompareAndSet:
			s.emptyWrite = rec.line
		}
	}
	if expect := &rec.fields[fieldExpect]; expect.shape == quoted && kind == uot.CompareAndSet {
		expect.shape, s.emptyRead = null, rec.line
	}
	if s.emptyRead > 0 && s.emptyWrite > 0 {
		return s.in.errorf(s.emptyRead, `the read of "" may have found nothing, or the empty text that line %d writes, `+
			"since this file quotes every cell: leave the cell empty and unquoted for nothing, or use JSON Lines", s.emptyWrite)
	}
	return nil
}
