package witness

import (
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

// A Cell is the evidence about one element of a set, one key that a listing covers, or one
// register. The state of an element or a listed key is present or absent, and that of a
// register is its value. A read of a set, or a listing, shows the state of all its cells.
//
// A read's candidates are the updates of the cell that give the state that it shows, and
// for absent also the initial state. The witness's Source is the latest candidate, and its
// Overwriter is an update that the read should have shown instead. [Witness.Verify] finds
// all other candidates by itself, and checks that each of them is overwritten too.
//
// If Read has no candidate, Overwriter is nil, and Source may be an update that failed or
// started too late.
type Cell struct {
	// Element is the set's element, or the listed key. It is empty if Register is true,
	// which says that the cell is the key of Read.
	Element  string
	Register bool

	// SawSource is a read that shows why Overwriter comes after Source: the user of
	// Overwriter made it earlier, and its only candidate was Source. It is nil if the
	// order has another reason.
	SawSource *Step
	// SawOverwriter is a read whose only candidate was Overwriter. For monotonic-reads it
	// is an earlier read by the same user as Read. For eventual it shows that an
	// Overwriter that timed out had taken effect.
	SawOverwriter *Step
	// Divergent is, for a divergence, the final read that shows another state than Read.
	// DivergentSource is its latest candidate, or nil for the initial state.
	Divergent, DivergentSource *Step

	// EarlierReads has a few reads that ended before Read started, and show another state.
	EarlierReads []Step
	// AlsoWrong has the other elements or keys for which Read violates the model. Verify
	// does not check them.
	AlsoWrong []string
}

func (c *Cell) reads() []Step {
	return append(given(c.SawSource, c.SawOverwriter, c.Divergent), c.EarlierReads...)
}

func (c *Cell) steps() []Step { return append(c.reads(), given(c.DivergentSource)...) }

// A cellState is what a cell holds. The zero value is the initial state.
type cellState struct {
	present bool
	value   string // of a register
}

// A cell says which operations are about the cell of a witness, and which states they give.
type cell struct {
	dataType table.DataType // of the key whose updates change the cell
	key      string
	element  string // what a list has if the cell is present
	listed   bool   // whether it is read by listings
	// getsEmptyList says that some update gives a register the value []. Otherwise a read of
	// an empty list found nothing.
	getsEmptyList bool
}

// cell must only be called on a witness that has a Cell.
func (w Witness) cell() cell {
	switch {
	case kindOf(w.Read.Op).OnPrefix():
		return cell{dataType: table.Register, key: w.Cell.Element, element: w.Cell.Element, listed: true}
	case w.Cell.Register:
		return cell{dataType: table.Register, key: w.Read.Key}
	}
	return cell{dataType: table.Set, key: w.Read.Key, element: w.Cell.Element}
}

// isRegister reports whether the cell's state is a value.
func (c cell) isRegister() bool { return c.dataType == table.Register && !c.listed }

// isUpdate reports whether op sets the cell's state, if it takes effect.
func (c cell) isUpdate(op uot.Op) bool {
	if op.Key != c.key || !updates(op) || kindOf(op).DataType() != c.dataType {
		return false
	}
	return c.dataType != table.Set || op.Value == c.element
}

// isRead reports whether op shows the cell's state.
func (c cell) isRead(op uot.Op) bool {
	switch {
	case op.Status != uot.OK:
		return false
	case c.listed:
		return op.Kind == uot.List && strings.HasPrefix(c.key, op.Key)
	}
	return op.Kind == uot.Read && op.Key == c.key
}

// givenBy returns the state in which an update leaves the cell.
func (c cell) givenBy(update Step) cellState {
	switch {
	case update.Missing || update.Kind == uot.Remove:
		return cellState{}
	case c.isRegister():
		return cellState{present: true, value: update.Value}
	}
	return cellState{present: true}
}

// shownBy returns the state that a read shows.
func (c cell) shownBy(read Step) cellState {
	switch {
	case !c.isRegister():
		return cellState{present: slices.Contains(read.Elements(), c.element)}
	case isEmptyList(read.Op) && !c.getsEmptyList:
		return cellState{}
	}
	return cellState{present: !read.Missing, value: read.Value}
}
