package index

import (
	"hash/maphash"
	"math/bits"
)

// A match says which rows wrote the value, or sent the message, of each read and
// receive.
type match struct {
	// source is, by row, 1 + the first such row that did not fail, or else one that
	// failed. It is 0 if there is none.
	source []int32
	// repeats leads from that row to a later one that did not fail either.
	repeats [shards]map[int32]int32
}

// The values are split by their hashes, and each part is matched on a core of its own.
const shards = 2

// matchValues finds the match of each row that wants one.
func (b *builder) matchValues(wants func(row int) bool) match {
	const unused = 0
	seed, hashes := maphash.MakeSeed(), make([]uint64, len(b.ops))
	var producers [shards][shards]int
	b.inParallel(shards, func(part int) {
		var counts [shards]int
		for i := part * len(hashes) / shards; i < (part+1)*len(hashes)/shards && !b.stopped(i); i++ {
			if op := &b.ops[i]; op.produces() || wants(i) {
				hashes[i] = maphash.String(seed, b.rows.Value(i)) ^ uint64(op.Key)*0x9e3779b97f4a7c15 | 1<<31
				if op.produces() {
					counts[hashes[i]%shards]++
				}
			}
		}
		producers[part] = counts
	})

	m := match{source: make([]int32, len(b.ops))}
	var found [shards][]int32
	b.inParallel(shards, func(shard int) {
		n := 0
		for _, counts := range producers {
			n += counts[shard]
		}
		set := valueSet{b, make([]valueSlot, 1<<bits.Len(uint(n+n/2))), make(map[int32]int32)}
		var readers []int32
		for i := 0; i < len(hashes) && !b.stopped(i); i++ {
			if hash := hashes[i]; hash == unused || hash%shards != uint64(shard) {
				continue
			} else if b.ops[i].produces() {
				set.add(int32(i), hash)
			} else {
				readers = append(readers, int32(i))
			}
		}
		for i := 0; i < len(readers) && !b.stopped(i); i++ {
			readers[i] = set.slot(readers[i], hashes[readers[i]]).row
		}
		found[shard], m.repeats[shard] = readers, set.repeats
	})
	if b.ctx.Err() != nil {
		return m
	}
	for i, hash := range hashes {
		if hash != unused && !b.ops[i].produces() {
			next := &found[hash%shards]
			m.source[i], *next = (*next)[0], (*next)[1:]
		}
	}
	return m
}

// repeat returns a second row with the value of source, if there is one.
func (m *match) repeat(source int32) (int32, bool) {
	for _, repeats := range m.repeats {
		if len(repeats) > 0 {
			if again, ok := repeats[source]; ok {
				return again, true
			}
		}
	}
	return 0, false
}

// A valueSet finds the row that wrote a value to a key. It is a hash table of
// row numbers, which takes a sixth of the memory of a map from strings.
type valueSet struct {
	*builder
	slots   []valueSlot
	repeats map[int32]int32
}

type valueSlot struct {
	hash uint32
	row  int32 // plus 1, and 0 in an empty slot
}

// slot returns the slot for a row's key and value, which may be empty.
func (s *valueSet) slot(row int32, hash uint64) *valueSlot {
	for i := hash >> 32; ; i++ {
		slot := &s.slots[i&uint64(len(s.slots)-1)]
		if slot.row == 0 || slot.hash == uint32(hash) && s.ops[slot.row-1].Key == s.ops[row].Key &&
			s.rows.Value(int(slot.row-1)) == s.rows.Value(int(row)) {
			return slot
		}
	}
}

func (s *valueSet) add(row int32, hash uint64) {
	switch slot := s.slot(row, hash); {
	case slot.row == 0 || s.ops[slot.row-1].failed():
		*slot = valueSlot{uint32(hash), row + 1}
	case !s.ops[row].failed():
		if _, known := s.repeats[slot.row-1]; !known {
			s.repeats[slot.row-1] = row
		}
	}
}
