package trace

import (
	"errors"
	"io"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// readMaps reads JSON objects or EDN maps, which are our records or Jepsen's entries.
func (l *loader) readMaps() error {
	in := l.file.in
	rec := &l.record
	reader := syntax.NewMapReader(in, l.file.format.notation(), l.naming)
	for {
		if err := reader.Next(rec); err != nil {
			if bracket := reader.MissingBracket(); bracket != "" && errors.Is(err, io.EOF) {
				l.noticeCut(in.Line(), "the file ends before the list's closing "+bracket+", so it may be cut off")
			}
			return l.endAtCut(err, l.parsePartialMap)
		}
		if err := l.takeMap(rec); err != nil {
			return err
		}
	}
}

func (l *loader) takeMap(rec *syntax.Record) error {
	if l.file.format == anyJSON {
		l.file.format = jsonFormatOf(rec)
	}
	if l.file.format == JSONLines {
		var row table.Row
		if value, isPlain := l.plainRow(rec, &row); isPlain {
			return l.addPlain(&row, value)
		}
		return l.takeOwn(rec)
	}
	return l.takeJepsen(rec)
}

// jsonFormatOf tells our JSON from Jepsen's by the first record.
func jsonFormatOf(rec *syntax.Record) Format {
	_, hasEntryType := entryTypes.find(rec.Fields[syntax.FieldType].Text)
	switch {
	case rec.Has(syntax.FieldUser) && rec.Has(syntax.FieldOp):
		return JSONLines
	case rec.Has(syntax.FieldF), rec.Has(syntax.FieldProcess) && rec.Has(syntax.FieldType):
		return JepsenJSON
	case hasEntryType && rec.Fields[syntax.FieldValue].IsList() && !rec.Has(syntax.FieldOp): // a transaction, as Elle allows it
		return JepsenJSON
	}
	return JSONLines
}

// parsePartialMap returns what the start of a JSON object or an EDN map shows.
func (l *loader) parsePartialMap(text string) partialRecord {
	format := l.file.format
	rec := syntax.ParsePartial(text, format.notation(), l.naming)
	value := rec.Fields[syntax.FieldValue]
	if format == anyJSON && !value.IsList() {
		format = jsonFormatOf(rec)
	}
	if format == JSONLines {
		return partialOwn(rec)
	}
	s := partialRecord{
		op:     rec.Fields[syntax.FieldF].Text,
		key:    rec.Fields[syntax.FieldKey].Text,
		value:  value.Text,
		status: rec.Fields[syntax.FieldType].Text,
	}
	if strings.HasPrefix(strings.ToLower(strings.TrimLeft(s.op, ": ")), "t") {
		s.op = "" // a transaction, whose value tells
	}
	if !value.IsList() {
		if value.IsNothing() || s.status == "info" { // which need not repeat the value
			s.value = ""
		}
		return s
	}
	parts := l.values.FirstElements(value, format.notation())
	if !parts[0].IsList() { // [key value]
		return partialRecord{op: s.op, key: parts[0].Text, value: parts[1].Text, status: s.status}
	}
	step := l.values.FirstElements(parts[0], format.notation())
	return partialRecord{op: step[0].Text, key: step[1].Text, value: step[2].Text, status: s.status}
}

// partialOwn returns what an incomplete record of JSON Lines or CSV shows.
func partialOwn(rec *syntax.Record) partialRecord {
	return partialRecord{
		op:     rec.Fields[syntax.FieldOp].Text,
		key:    rec.Fields[syntax.FieldKey].Text,
		value:  rec.Fields[syntax.FieldValue].Text,
		status: rec.Fields[syntax.FieldStatus].Text,
	}
}
