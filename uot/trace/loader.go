package trace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// A loader is the second step of reading a history. The readers of package syntax give it
// records, and it decides what they mean:
//
//   - The files from_*.go turn each format's records into operations.
//   - The files guess_*.go decide what a file leaves open: the names of its fields, the
//     unit of its times, its initial value, the spelling of its lists and what a cut took.
//     Each guess gives its notice, and each one that cannot be made is an error.
//
// Some guesses need only the records so far. The others look at the whole table, in
// the order that [loader.review] gives.
type loader struct {
	ctx   context.Context
	opts  Options
	table *uot.Table
	// yield, if set, gets each operation. The table then only checks and copies
	// the latest few.
	yield func(uot.Op, error) bool

	file                    file // the one in hand
	operations, annotations int
	kinds                   uint32 // a bit for each kind of operation so far

	// What the records of all files have shown, for each guess.
	naming           *naming
	times            times
	initial          initial
	lists            listEvidence
	collections      collectionEvidence
	cuts             cuts
	respelt          bool   // some value is a whole number such as 1.0, without quotes
	guessedStatus    bool   // a notice has said what a status such as false stands for
	guessedSwap      bool   // a notice has said what a compare-and-set without its outcome stands for
	transactionField Notice // the first ignored field that may name a transaction

	// What a format needs to keep from one file to the next.
	jepsen jepsen
	joins  []int // the rows at which a Plume transaction seemed to end, but which it goes on after

	// Space that each record uses again.
	record                 syntax.Record
	op                     uot.Op
	values                 syntax.Values
	parts, steps, elements []syntax.Datum
	microParts             [3]syntax.Datum
	list                   []byte
	logical, physical      []table.Entry
	strings                syntax.Arena
}

// defaultMaxMemory holds about 80 million operations.
const defaultMaxMemory = 4 << 30

func newLoader(ctx context.Context, opts Options) (l *loader, err error) {
	l = &loader{ctx: ctx, opts: opts, table: new(uot.Table), initial: newInitial(opts.Initial)}
	if l.opts.Format, err = ParseFormat(string(opts.Format)); err != nil {
		return nil, err
	}
	if l.naming, err = newNaming(opts.Fields); err != nil {
		return nil, err
	}
	if opts.TimeUnit < 0 || opts.TimeUnit > time.Second {
		return nil, fmt.Errorf("the time unit is %v: want one from 1ns to 1s", opts.TimeUnit)
	}
	if opts.MaxMemory <= 0 {
		l.opts.MaxMemory = defaultMaxMemory
	}
	return l, nil
}

// read emits the operations of all sources.
func (l *loader) read(sources []Source) error {
	if err := refuseRepeats(sources); err != nil {
		return err
	}
	stopAllocating := l.rows().AllocateAhead()
	defer stopAllocating()
	l.jepsen.orderIsTime = len(sources) == 1 && l.keepsRows()
	for _, source := range sources {
		if err := l.readSource(source); err != nil {
			if stopped := l.ctx.Err(); stopped != nil && errors.Is(err, stopped) {
				return stopped // which is no fault of the file's
			}
			return err
		}
	}
	if err := cmp.Or(l.abandonAll(), l.jepsen.refuseOtherDataType()); err != nil {
		return err
	}
	if l.operations == 0 && l.cuts.first.Line != 0 {
		return syntax.ErrorAt(l.cuts.first, "the file is cut off before the end of its first operation")
	}
	if len(sources) == 1 && l.jepsen.invocations > 0 {
		l.cuts.all = nil // a write's invocation stands before any read of it, so no cut can take it
	}
	l.timeByOrder()
	l.noticeTransactionField()
	if err := l.checkRenamed(); err != nil {
		return err
	}
	return l.reviewTimes()
}

// review makes the guesses that need the whole table.
func (l *loader) review() error {
	steps := [...]func() error{
		// The type of a key decides how its values are read.
		l.reviewAdds,
		l.reviewCounters,
		l.refuseUnorderedReads,
		// Lists come next, since an empty one may stand for the initial value.
		l.reviewListCells,
		l.reviewListText,
		l.reviewPlaceholders,
		l.reviewWrittenInitial,
		l.reviewLookalikes,
		// These look for reads that are still without a source.
		l.reviewCuts,
		l.refuseRespeltValues,
		// These add and drop rows, so they come after all that knows a row by its number.
		l.joinTransactions,
		l.dropSetUps,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	l.rows().OtherTimeUnits = l.otherTimeUnits()
	return nil
}

func (l *loader) noticef(pos uot.Position, format string, args ...any) {
	l.notice(Notice{Pos: pos, Text: fmt.Sprintf(format, args...)})
}

func (l *loader) notice(n Notice) {
	if l.opts.OnNotice != nil {
		l.opts.OnNotice(n)
	}
}

// faultf returns an error in the operation in hand.
func (l *loader) faultf(format string, args ...any) error {
	return syntax.ErrorAt(l.op.Pos, format, args...)
}
