package witness

import (
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// summarizeCell tells in one sentence what a read got wrong.
func (w Witness) summarizeCell() string {
	if len(w.Cell.AlsoWrong) == 0 {
		return w.wrongAboutCell() + "."
	}
	return fmt.Sprintf("%s, and the %s is wrong about %s too.", w.wrongAboutCell(), noun(w.Read), w.otherCells())
}

// otherCells counts the other elements or keys that the read gets wrong.
func (w Witness) otherCells() string {
	if w.cell().listed {
		return text.Plural(len(w.Cell.AlsoWrong), "other key")
	}
	return text.Plural(len(w.Cell.AlsoWrong), "other element")
}

// wrongAboutCell is the summary for the witness's own cell, without a full stop.
func (w Witness) wrongAboutCell() string {
	c := w.cell()
	read := w.readOfCell(w.Read) + " " + c.shows(w.Read)
	switch {
	case w.Cause == model.Divergence && w.Cell.Divergent != nil:
		other := *w.Cell.Divergent
		return fmt.Sprintf("Divergence: %s, but %s %s", read, whoseRead(other, true), c.showsIt(other))
	case w.Cause == model.FailedWrite && w.Source != nil:
		return fmt.Sprintf("%s, although the %s of it failed", read, noun(*w.Source))
	case w.Cause == model.Premature && w.Source != nil:
		return fmt.Sprintf("%s before the %s of it had started", read, noun(*w.Source))
	case w.Overwriter == nil:
		return fmt.Sprintf("%s, which nobody had %s", read, c.madePresent())
	case w.Cause == model.LostUpdate:
		return fmt.Sprintf("Lost update: %s, but %s %s", did(*w.Overwriter), whoseRead(w.Read, true), c.showsAfterUpdate(w.Read))
	case w.Model == model.MonotonicReads:
		return fmt.Sprintf("%s, although %s had already seen that it was %s", read, name(w.Read), participle(*w.Overwriter))
	}
	return fmt.Sprintf("%s, although %s had %s it", read, name(*w.Overwriter), participle(*w.Overwriter))
}

// isFinal reports whether one of the witness's reads is known to be final.
func (w Witness) isFinal(read Step) bool {
	isRead := func(s Step) bool { return s.Index == read.Index }
	return read.Final || slices.ContainsFunc(w.FinalReads, isRead)
}

// readOfCell names a read and what it was of, as in: ann's read of set "s".
func (w Witness) readOfCell(read Step) string {
	whose := whoseRead(read, w.isFinal(read))
	switch c := w.cell(); {
	case c.listed && read.Key == "":
		return whose + " of all keys"
	case c.listed:
		return whose + " of " + text.Quote(read.Key)
	case c.isRegister():
		return whose + " of " + key(read)
	}
	return whose + " of " + named("set", read.Key)
}

// shows says which state a read shows, as in: lacks "a".
func (c cell) shows(read Step) string {
	element := text.Quote(c.element)
	if c.listed {
		element = "the key " + element
	}
	return c.showsAs(read, element)
}

// showsIt is shows for a sentence that has already named the element.
func (c cell) showsIt(read Step) string { return c.showsAs(read, "it") }

func (c cell) showsAs(read Step, element string) string {
	switch {
	case c.isRegister():
		return "returned " + valueOf(read)
	case c.shownBy(read).present:
		return "has " + element
	}
	return "lacks " + element
}

// showsAfterUpdate is showsIt for a sentence that has told of the update that the read missed.
func (c cell) showsAfterUpdate(read Step) string {
	if !c.isRegister() && c.shownBy(read).present {
		return "still has it"
	}
	return c.showsIt(read)
}

// madePresent returns the participle of what makes the cell present.
func (c cell) madePresent() string {
	if c.dataType == table.Set {
		return "added"
	}
	return "written"
}

// participle says what an update did to its element or its key.
func participle(update Step) string {
	switch {
	case update.Kind == uot.Add:
		return "added"
	case update.Kind == uot.Remove:
		return "removed"
	case update.Missing:
		return "deleted"
	}
	return "written"
}
