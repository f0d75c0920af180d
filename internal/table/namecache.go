package table

import "encoding/binary"

// A nameCache remembers the numbers of short names, which most users and keys have. Such a
// name fits into one machine word with its length, so comparing it takes one instruction.
// Each name has one place, and takes it from the name that was there.
type nameCache [1 << cacheBits]cachedName

type cachedName struct {
	word   uint64
	number int32
}

const (
	longestCached = 7    // bytes of a name
	cacheBits     = 13   // 8,192 places take 128 KiB, which fits a processor's second cache
	cacheAfter    = 8192 // lookups; a table of fewer rows is not worth the cache's memory
)

func (c *nameCache) place(word uint64) *cachedName {
	const spread = 0x9e3779b97f4a7c15 // 2^64 divided by the golden ratio, for Knuth's multiplicative hash
	return &c[word*spread>>(64-cacheBits)]
}

// wordOf returns a word that no other short name has, and that is not 0 as in an empty place.
// It takes the name's start and its end, which may overlap. A loop over the bytes would be
// slower, since the processor cannot predict where that ends.
func wordOf(name string) uint64 {
	size := len(name)
	word := uint64(size+1) << (8 * longestCached)
	switch {
	case size >= 4:
		start := binary.LittleEndian.Uint32([]byte(name[:4]))
		end := binary.LittleEndian.Uint32([]byte(name[size-4:]))
		return word | uint64(start) | uint64(end)<<(8*(size-4))
	case size > 0:
		return word | uint64(name[0]) | uint64(name[size/2])<<8 | uint64(name[size-1])<<16
	}
	return word
}
