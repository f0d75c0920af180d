package trace

import (
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// Nearly every line of a long history is an operation about which there is nothing to
// guess and with which nothing can be wrong:
//
//	{"user":"ann","op":"write","key":"k7","value":12,"start":100,"end":180}
//
// This file makes a row of such a record at once. BenchmarkRead shows what that saves
// over the way through a call and a uot.Op.

const plainFields = 1<<syntax.FieldUser | 1<<syntax.FieldOp | 1<<syntax.FieldKey | 1<<syntax.FieldValue |
	1<<syntax.FieldStart | 1<<syntax.FieldEnd

// plainRow fills in the row of rec and returns its value, if it is such a record.
func (l *loader) plainRow(rec *syntax.Record, row *table.Row) (value string, isPlain bool) {
	user := &rec.Fields[syntax.FieldUser]
	if !rec.HasOnly(plainFields) || !l.mayAddPlain(rec.Line) || !isPlainText(user) {
		return "", false
	}
	row.Line = int32(rec.Line)
	row.Kind = plainKind(rec.Fields[syntax.FieldOp].Text)
	if row.Kind == notPlain || !l.setPlainTimes(row, rec) {
		return "", false
	}
	key := ""
	if !row.Kind.IsBoundary() {
		if !isPlainText(&rec.Fields[syntax.FieldKey]) {
			return "", false
		}
		key = rec.Fields[syntax.FieldKey].Text
		if value, isPlain = l.plainValue(row, &rec.Fields[syntax.FieldValue]); !isPlain {
			return "", false
		}
	}
	rows := l.rows()
	row.User = rows.Users.Number(user.Text)
	row.Key = rows.Keys.Number(key)
	return value, true
}

// notPlain stands for the kinds that always take the long way.
const notPlain table.Kind = 0

func plainKind(name string) table.Kind {
	switch name {
	case "read":
		return table.Read
	case "write":
		return table.Write
	case "append":
		return table.Append
	case "begin":
		return table.Begin
	case "commit":
		return table.Commit
	}
	return notPlain
}

// plainValue returns the text of d and gives row its flags, unless d may be the initial value.
func (l *loader) plainValue(row *table.Row, d *syntax.Datum) (value string, isPlain bool) {
	switch {
	case d.Text == l.initial.value:
		return "", false
	case isPlainText(d):
		return d.Text, !isNullWord(d.Text)
	case row.Kind != table.Read:
		return "", false
	case d.Shape == syntax.Null:
		row.Flags |= table.Missing
		l.initial.nothingRead = true
		return "", true
	}
	row.Flags |= table.List
	return d.Text, d.Text != emptyList && isCanonicalList(*d)
}

// isPlainText reports whether d is a string that is not empty, or a number of digits alone.
func isPlainText(d *syntax.Datum) bool {
	if d.Shape == syntax.Quoted {
		return d.Text != ""
	}
	return d.Shape == syntax.Bare && syntax.IsDigits(d.Text)
}

// setPlainTimes gives row the times of rec, if they are like earlier ones and in order.
func (l *loader) setPlainTimes(row *table.Row, rec *syntax.Record) (isPlain bool) {
	if rec.Has(syntax.FieldStart) {
		row.Flags |= table.HasStart
		if row.Start, isPlain = l.times.familiarTime(rec.Fields[syntax.FieldStart].Text); !isPlain {
			return false
		}
	}
	if !rec.Has(syntax.FieldEnd) {
		return true
	}
	row.Flags |= table.HasEnd
	row.End, isPlain = l.times.familiarTime(rec.Fields[syntax.FieldEnd].Text)
	return isPlain && row.Start <= row.End
}

// familiarTime returns the time that s spells, if it is a number that shows nothing new.
func (t *times) familiarTime(s string) (nanoseconds int64, isFamiliar bool) {
	n, isNumber := syntax.SmallInteger(s)
	return n, isNumber && n >= t.familiar.from && n < t.familiar.to
}
