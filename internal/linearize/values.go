package linearize

import (
	"slices"
	"sort"
	"strings"

	"github.com/consistency/consistency/internal/table"
)

// A state is the number of something that the key can hold.
type state = int32

// unneeded stands for every value that no operation needs, and that no append can
// turn into one that is needed. All those values behave alike.
const unneeded state = 0

// values gives numbers to what the operations of a key need and give.
type values struct {
	// needs has, by operation, the number of the value that it needs, from 1.
	needs []int32
	// gives has, by operation, the state that it writes or the element that it appends.
	gives []int32
	// is has, by state, the needed values that it equals as text and as a list, or 0.
	is [][2]int32
	// appends has each way in which an append leads to a state other than unneeded.
	appends  []transition
	appended map[[2]int32]state // the same, by state and element
}

type transition struct {
	from, to state
	element  int32
}

func (v *values) equals(s state, needed int32) bool {
	return v.is[s][0] == needed || v.is[s][1] == needed
}

func hasLists(ops []Op) bool {
	return slices.ContainsFunc(ops, func(op Op) bool { return op.Needs.List || op.Gives.List })
}

func numberValues(ops []Op) *values {
	v := &values{needs: make([]int32, len(ops)), gives: make([]int32, len(ops)), is: [][2]int32{{}}}
	needed := make(map[Value]int32)
	for i := range ops {
		if op := &ops[i]; op.Kind.tests() {
			v.needs[i] = number(needed, op.Needs)
		}
	}
	if hasLists(ops) || slices.ContainsFunc(ops, func(op Op) bool { return op.Kind == Append }) {
		v.numberPrefixes(ops, needed)
		return v
	}

	// The states of a register are the needed values.
	for n := range int32(len(needed)) {
		v.is = append(v.is, [2]int32{n + 1, n + 1})
	}
	for i := range ops {
		if op := &ops[i]; op.Kind.updates() {
			v.gives[i] = needed[op.Gives]
		}
	}
	return v
}

// number returns the number of x, and gives it the next one, from 1, if it is new.
func number[T comparable](numbers map[T]int32, x T) int32 {
	n := numbers[x]
	if n == 0 {
		n = int32(len(numbers) + 1)
		numbers[x] = n
	}
	return n
}

// numberPrefixes finds the states of a key with appends. They are the prefixes of
// needed values that appends can build from a written value. Ten concurrent appends
// have 10! orders, but only those that some read shows get states of their own.
func (v *values) numberPrefixes(ops []Op, needed map[Value]int32) {
	elements := make(map[string]int32)
	for i := range ops {
		if op := &ops[i]; op.Kind == Append {
			v.gives[i] = number(elements, op.Gives.Text)
		}
	}
	text, list := newNotation(false, needed, elements), newNotation(true, needed, elements)

	prefixes := [][2]prefix{{}} // by state
	states := make(map[[2]prefix]state)
	stateOf := func(asText, asList prefix) state {
		both := [2]prefix{asText, asList}
		if both != prefixes[unneeded] && number(states, both) == state(len(prefixes)) {
			prefixes = append(prefixes, both)
			v.is = append(v.is, [2]int32{text.equal(asText), list.equal(asList)})
		}
		return states[both]
	}
	for i := range ops {
		if op := &ops[i]; op.Kind == Write || op.Kind == Swap {
			v.gives[i] = stateOf(text.find(op.Gives), list.find(op.Gives))
		}
	}

	v.appended = make(map[[2]int32]state)
	for from := state(1); int(from) < len(prefixes); from++ {
		asText, asList := prefixes[from][0], prefixes[from][1]
		for _, element := range slices.Concat(text.continuations(asText), list.continuations(asList)) {
			to := stateOf(text.extend(asText, text.pieces[element]), list.extend(asList, list.pieces[element]))
			v.appended[[2]int32{from, element}] = to
			v.appends = append(v.appends, transition{from, to, element})
		}
	}
}

// A notation is one of the two ways to write down a key with appends. The elements
// 1 and 2 are "12" as joined text, and "1,2" as a list without its brackets. In
// both, to append is to add a piece of text: "3" or ",3".
type notation struct {
	separator string
	needed    []neededText     // sorted
	pieces    []string         // by element
	elements  map[string]int32 // by piece
	lengths   []int            // of the pieces, each once
}

type neededText struct {
	text   string
	number int32
}

// A prefix is the first bytes of needed[from:to], and of no other needed value. The
// zero prefix is one of none.
type prefix struct{ from, to, bytes int }

func newNotation(list bool, needed map[Value]int32, elements map[string]int32) *notation {
	n := &notation{pieces: make([]string, len(elements)+1), elements: make(map[string]int32)}
	if list {
		n.separator = ","
	}
	for value, number := range needed {
		if value.List == list {
			n.needed = append(n.needed, neededText{n.spell(value), number})
		}
	}
	slices.SortFunc(n.needed, func(a, b neededText) int { return strings.Compare(a.text, b.text) })
	if len(n.needed) == 0 {
		return n
	}
	for piece, element := range elements {
		if list {
			piece = "," + string(table.AppendElement([]byte("["), piece)[1:])
		}
		n.pieces[element], n.elements[piece] = piece, element
		n.lengths = append(n.lengths, len(piece))
	}
	slices.Sort(n.lengths)
	n.lengths = slices.Compact(n.lengths)
	return n
}

// spell returns a value in this notation. Text that is written is one element.
func (n *notation) spell(v Value) string {
	switch {
	case n.separator == "":
		return v.joined()
	case v.List:
		return v.Text[1 : len(v.Text)-1]
	case v.Text == "":
		return ""
	}
	return string(table.AppendElement([]byte("["), v.Text)[1:])
}

func (v Value) joined() string {
	if v.List {
		return strings.Join(slices.Collect(table.Elements(v.Text)), "")
	}
	return v.Text
}

func (n *notation) find(v Value) prefix { return n.narrow(prefix{to: len(n.needed)}, n.spell(v)) }

// extend returns p with a piece appended. The first element has no separator.
func (n *notation) extend(p prefix, piece string) prefix {
	if p.bytes == 0 {
		piece = strings.TrimPrefix(piece, n.separator)
	}
	return n.narrow(p, piece)
}

func (n *notation) narrow(p prefix, more string) prefix {
	rest := func(i int) string { return n.needed[i].text[p.bytes:] }
	from := p.from + sort.Search(p.to-p.from, func(i int) bool { return rest(p.from+i) >= more })
	to := from + sort.Search(p.to-from, func(i int) bool { return !strings.HasPrefix(rest(from+i), more) })
	if from == to {
		return prefix{}
	}
	return prefix{from, to, p.bytes + len(more)}
}

// equal returns the number of the needed value that p is the whole of, or 0.
func (n *notation) equal(p prefix) int32 {
	if p.from < p.to && len(n.needed[p.from].text) == p.bytes {
		return n.needed[p.from].number
	}
	return 0
}

// continuations returns the elements that extend p to another prefix.
func (n *notation) continuations(p prefix) []int32 {
	var found []int32
	omitted := ""
	if p.bytes == 0 {
		omitted = n.separator
	}
	for _, length := range n.lengths {
		length -= len(omitted)
		for i := p.from; i < p.to; i++ {
			rest := n.needed[i].text[p.bytes:]
			if len(rest) < length {
				continue
			}
			if element := n.elements[omitted+rest[:length]]; element != 0 {
				found = append(found, element)
			}
			i = n.narrow(p, rest[:length]).to - 1 // the others that go on alike
		}
	}
	return found
}
