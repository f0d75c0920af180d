package table

import "strings"

// Names numbers strings from 0, in the order in which they first appear. Its
// zero value is empty.
type Names struct {
	numbers map[string]int32
	names   []string
	size    int64
	cache   *nameCache // nil until there have been enough lookups
	lookups int
}

// Find returns name's number, if it has one.
func (n *Names) Find(name string) (int32, bool) {
	number, ok := n.numbers[name]
	return number, ok
}

// Number returns name's number, and gives it one if it has none.
func (n *Names) Number(name string) int32 {
	if len(name) > longestCached {
		return n.numberInMap(name)
	}
	if n.cache == nil {
		if n.lookups++; n.lookups < cacheAfter {
			return n.numberInMap(name)
		}
		n.cache = new(nameCache)
	}
	word := wordOf(name)
	place := n.cache.place(word)
	if place.word != word {
		*place = cachedName{word, n.numberInMap(name)}
	}
	return place.number
}

func (n *Names) numberInMap(name string) int32 {
	if number, ok := n.numbers[name]; ok {
		return number
	}
	if n.numbers == nil {
		n.numbers = make(map[string]int32)
	}
	name = strings.Clone(name) // it may be part of a large buffer
	number := int32(len(n.names))
	n.numbers[name] = number
	n.names = append(n.names, name)
	const overhead = 96 // bytes for the name's places in the map and the slice, with their spare room
	n.size += int64(overhead + len(name))
	return number
}

// Name returns the string with the given number.
func (n *Names) Name(number int32) string { return n.names[number] }

// Len returns the number of strings.
func (n *Names) Len() int { return len(n.names) }
