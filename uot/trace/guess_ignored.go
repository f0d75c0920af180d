package trace

import (
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// This file points out the fields that are ignored although the verdict may depend on them.

// noticeIgnored points out, once for each file, the fields of rec that are ignored
// although they may carry what rec lacks.
func (l *loader) noticeIgnored(rec *syntax.Record) {
	lacks := func(f syntax.Field) bool { return !rec.Has(f) && !l.naming.renamed[f] }
	notice := func(name, format string, args ...any) {
		if !slices.Contains(l.file.noticedFields, name) && len(l.file.noticedFields) < maxKnownNames {
			l.file.noticedFields = append(l.file.noticedFields, strings.Clone(name))
			l.noticef(l.file.in.Position(rec.Line), "the field %s is ignored: %s", text.Quote(name), fmt.Sprintf(format, args...))
		}
	}
	const (
		ifTime    = "if it tells when each operation started or ended, say so with --field start=%s or --field end=%[1]s"
		ifOutcome = "if it tells whether each operation succeeded, say so with --field status=%s"
	)
	for i, h := range l.naming.hinted {
		if h.hint != nearMiss || !rec.Watches(i) {
			continue
		}
		if meant := nearestField(h.name); meant != syntax.Ignored && lacks(meant) {
			notice(h.name, "was %q meant?", meant)
		}
	}
	lacksStart := lacks(syntax.FieldStart)
	lacksEnd := lacks(syntax.FieldEnd)
	if rec.Has(syntax.FieldTime) && lacksStart && lacksEnd {
		notice("time", ifTime, "time")
	}
	if status, _ := entryTypes.find(rec.Fields[syntax.FieldType].Text); status != uot.OK && lacks(syntax.FieldStatus) {
		notice("type", ifOutcome, "type")
	}
	l.noteOutcomeFields(rec, lacks(syntax.FieldStatus))
	for i, h := range l.naming.hinted {
		switch {
		case !rec.Watches(i):
		case h.hint == tellsTime && lacksStart && lacksEnd:
			notice(h.name, ifTime, h.name)
		case h.hint == tellsStart && lacksStart:
			notice(h.name, "if it tells when each operation started, say so with --field start=%s", h.name)
		case h.hint == tellsEnd && lacksEnd:
			notice(h.name, "if it tells when each operation ended, say so with --field end=%s", h.name)
		case h.hint == tellsTransaction && l.transactionField.Pos.Line == 0:
			l.transactionField = Notice{Pos: l.file.in.Position(rec.Line), Text: h.name}
		}
	}
}

// noticeTransactionField points out a field that seems to group operations which
// will be checked one by one.
func (l *loader) noticeTransactionField() {
	if f := l.transactionField; f.Pos.Line != 0 && !l.has(table.Begin) {
		l.noticef(f.Pos, "the field %s is ignored: a transaction is its user's operations between a begin and a commit or an abort", text.Quote(f.Text))
	}
}
