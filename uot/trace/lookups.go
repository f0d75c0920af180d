package trace

import (
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// This file has ways to look names and numbers up that are faster than a map.

// A numeralCache finds the number of a name such as "42" at index 42, which spares nearly
// each line of a Plume file two looks in a map. Each entry is 1 + the number, or 0.
type numeralCache []int32

func (c *numeralCache) number(names *table.Names, name *syntax.PlumePart) int32 {
	const size = 1 << 16 // more than the users or the keys of most histories, in 256 KiB
	n := name.Number
	if n == syntax.NoNumber || n >= size {
		return names.Number(name.Text)
	}
	if *c == nil {
		*c = make(numeralCache, size)
	}
	if (*c)[n] == 0 {
		(*c)[n] = names.Number(name.Text) + 1
	}
	return (*c)[n] - 1
}

// A numberSet takes about a bit for each number, if they lie close together.
type numberSet struct {
	words map[int64]uint64
	index int64  // of the word in hand, which words has out of date
	word  uint64 // has a bit for each of the numbers from 64*index on
}

// add adds n, and reports whether it is new.
func (s *numberSet) add(n int64) bool {
	if n/64 != s.index {
		s.words[s.index] = s.word
		s.index = n / 64
		s.word = s.words[s.index]
	}
	before := s.word
	s.word |= 1 << (n % 64)
	return s.word != before
}
