package session

import (
	"encoding/binary"
	"slices"
	"strings"
)

// A token of version 1 is "1." and then this, sealed:
//
//	8 bytes   when it was sealed, in Unix milliseconds
//	8 bytes   the hash of the user's name
//	8 bytes   the seed of the hashes of keys
//	for each key, the most recently used first:
//	  8 bytes   its keyID
//	  uvarint   the logical time of its last use
//	  1 byte    the number of its marks
//	  for each write mark, the highest first, and then any read mark:
//	    1 byte    flags
//	    varint    the version
//	    varint    how many milliseconds before the sealing it was set
//
// Numbers of 8 bytes are big-endian.
//
// Positions and losses are written as keys, with IDs that no key's hash can have. So a
// process that knows nothing of them opens the token, and passes them on. A position's
// version is its offset. The losses are the key lossesID, with a write mark for each
// bucket, whose version is the bucket's number.
const (
	tokenPrefix     = "1."
	maxTokenSize    = 1024
	maxStateSize    = (maxTokenSize-len(tokenPrefix))*3/4 - sealOverhead
	tokenHeaderSize = 3 * 8

	lossesID keyID = 1<<62 | 1
)

const (
	flagRead = 1 << iota
	flagDeleted
	flagOverwritten

	markFlags = flagRead | flagDeleted | flagOverwritten
)

func (m *mark) flags() byte {
	var flags byte
	if m.deleted {
		flags |= flagDeleted
	}
	if m.overwritten {
		flags |= flagOverwritten
	}
	return flags
}

// unsealToken returns the content of a token that one of the secrets sealed. The content
// is a part of b.
func (b *buffer) unsealToken(secrets []secret, token string) (plain []byte, ok bool) {
	text, ok := strings.CutPrefix(token, tokenPrefix)
	if !ok || len(token) > maxTokenSize {
		return nil, false
	}
	plain, by := unseal(secrets, text, nil, b[:])
	return plain, by != nil
}

func appendHeader(plain []byte, s *state, now int64) []byte {
	plain = binary.BigEndian.AppendUint64(plain, uint64(now))
	plain = binary.BigEndian.AppendUint64(plain, s.user)
	return binary.BigEndian.AppendUint64(plain, s.seed)
}

// appendLosses appends the entry of the losses. With the latest use of any key, it is the
// last that a process which takes it for a key evicts.
func appendLosses(plain []byte, lost *losses, lastUse uint64, now int64) []byte {
	plain = appendKey(plain, lossesID, lastUse, lost.buckets.len())
	for i := range bucketCount {
		if b := bucket(bucketCount - 1 - i); lost.has(b) { // the highest first, as for all write marks
			plain = appendMark(plain, 0, &mark{version: int64(b), at: lost.at[b]}, now)
		}
	}
	return plain
}

// appendEntry appends an entry with the marks that were chosen of it.
func appendEntry(plain []byte, c choice, now int64) []byte {
	var writes []mark
	if c.withWrites {
		writes = c.writes
	}
	count := len(writes)
	if c.withRead {
		count++
	}
	plain = appendKey(plain, c.id, c.used, count)
	for i := range writes {
		plain = appendMark(plain, 0, &writes[i], now)
	}
	if c.withRead {
		plain = appendMark(plain, flagRead, &c.read, now)
	}
	return plain
}

// appendKey appends what comes before the marks of an entry.
func appendKey(plain []byte, id keyID, used uint64, marks int) []byte {
	plain = binary.BigEndian.AppendUint64(plain, uint64(id))
	plain = binary.AppendUvarint(plain, used)
	return append(plain, byte(marks))
}

func appendMark(plain []byte, flags byte, m *mark, now int64) []byte {
	plain = append(plain, flags|m.flags())
	plain = binary.AppendVarint(plain, m.version)
	return binary.AppendVarint(plain, now-m.at)
}

// mark decodes what follows a mark's flags into m, which is the zero mark. To fill a mark
// where it stays is much faster than to fill one and then copy it.
func (d *decoder) mark(m *mark, flags byte, sealedAt int64) {
	m.set = true
	m.deleted = flags&flagDeleted != 0
	m.overwritten = flags&flagOverwritten != 0
	m.version = d.varint()
	m.at = sealedAt - d.varint()
	if flags&^markFlags != 0 {
		d.fail()
	}
}

// decode decodes a token into an empty state, in which it leaves room for so many more
// entries. It reports whether plain is well formed.
func (s *state) decode(plain []byte, spare int) (sealedAt int64, ok bool) {
	d := decoder{data: plain}
	sealedAt = int64(d.uint64())
	s.user = d.uint64()
	s.seed = d.uint64()
	var writes []mark // all entries share this array, which is made along with the first
	for d.left() > 0 {
		id := keyID(d.uint64())
		used := d.uvarint()
		if id == lossesID {
			d.losses(&s.lost, sealedAt)
			continue
		}
		if s.entries == nil { // the losses come first, so all that is left is keys
			const usualEntrySize = 16 // with one mark, whose version is in the millions
			keys := 1 + d.left()/usualEntrySize
			s.entries = make([]entry, 0, keys+spare)
			writes = make([]mark, 0, keys)
		}
		e := s.addEntry(id)
		e.used = used
		writes = d.marks(&e.marks, sealedAt, writes)
	}
	return sealedAt, !d.failed && s.seed < prime
}

// losses decodes the marks of the entry of the losses.
func (d *decoder) losses(lost *losses, sealedAt int64) {
	for range d.byte() {
		var m mark
		d.mark(&m, d.byte(), sealedAt)
		if m.version < 0 || m.version >= bucketCount {
			d.fail()
			return
		}
		lost.addOne(bucket(m.version), m.at)
	}
}

// marks decodes the marks of one key into e. It appends the write marks to writes, and
// returns that.
func (d *decoder) marks(e *marks, sealedAt int64, writes []mark) []mark {
	first := len(writes)
	for range d.byte() {
		flags := d.byte()
		switch {
		case e.read.set: // the read mark must be the last
			d.fail()
		case flags&flagRead != 0:
			d.mark(&e.read, flags, sealedAt)
		default:
			writes = append(writes, mark{})
			d.mark(&writes[len(writes)-1], flags, sealedAt)
		}
	}
	e.writes = slices.Clip(writes[first:])
	if e.count() == 0 {
		d.fail()
	}
	for i := 1; i < len(e.writes); i++ {
		if compareMarks(e.writes[i-1], e.writes[i]) <= 0 { // the highest must be the first
			d.fail()
		}
	}
	return writes
}
