package table

import "strings"

// Names numbers strings from 0, in the order in which they first appear. Its
// zero value is empty.
type Names struct {
	numbers map[string]int32
	names   []string
	size    int64
}

// Number returns name's number, and gives it one if it has none.
func (n *Names) Number(name string) int32 {
	if number, ok := n.numbers[name]; ok {
		return number
	}
	if n.numbers == nil {
		n.numbers = make(map[string]int32)
	}
	name = strings.Clone(name) // it may be part of a large buffer
	n.numbers[name] = int32(len(n.names))
	n.names = append(n.names, name)
	n.size += int64(64 + len(name))
	return int32(len(n.names) - 1)
}

// Find returns name's number, if it has one.
func (n *Names) Find(name string) (int32, bool) {
	number, ok := n.numbers[name]
	return number, ok
}

// Name returns the string with the given number.
func (n *Names) Name(number int32) string { return n.names[number] }

// Len returns the number of strings.
func (n *Names) Len() int { return len(n.names) }
