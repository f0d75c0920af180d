package session

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
)

// A slot of version 1 is "1" and then this, sealed for the purpose "slot":
//
//	4 bytes   the low half of the hash of the user's name
//	varint    when it was sealed, in Unix milliseconds
//	records, each of which its first byte tells:
//	  recordSeed, unless the seed is that of the secret that seals the slot:
//	    8 bytes   the seed of the hashes of keys
//	  recordLosses, if there are any:
//	    4 bytes   the set of buckets
//	    varint    how many milliseconds before the sealing the latest lost write was made
//	  the flags of a write mark, as in a token:
//	    varint    the version
//	    varint    how many milliseconds before the sealing it was set
//	    8 bytes   its keyID
//
// Numbers of 4 and 8 bytes are big-endian. There is room for two or three marks.
const (
	slotPrefix       = "1"
	maxSlotSize      = 101 // what is left of maxCookieBytes for each of maxSlots
	maxSlotPlainSize = (maxSlotSize-len(slotPrefix))*3/4 - sealOverhead
	usualSlotWrites  = 2 // so many marks fit beside losses, and a busy user's slots have some

	recordSeed   = 0x40
	recordLosses = 0x80
)

var slotPurpose = []byte("slot")

// shortUser is the part of a user's hash that a slot has. It only has to tell apart the
// users of one browser.
func shortUser(user uint64) uint64 { return user & math.MaxUint32 }

// slotContent is what should go into a slot, if there were room.
type slotContent struct {
	user, seed uint64
	writes     []write
	lost       losses
}

// add adds a write, unless the content has it already.
func (c *slotContent) add(w write) {
	for i, known := range c.writes {
		if known.id == w.id && compareMarks(known.mark, w.mark) == 0 {
			c.writes[i].mark = higher(known.mark, w.mark)
			return
		}
	}
	c.writes = append(c.writes, w)
}

// seal turns the oldest writes into losses until the rest fit, and returns the cookie's
// value. It counts the writes that it left out although they were recent.
func (c *slotContent) seal(by *secret, clock instant) (value string, evicted uint64) {
	const smallestRecord = 1 + 1 + 1 + 8
	slices.SortStableFunc(c.writes, compareWrites)
	c.lost.expire(clock.oldestLoss)
	b := borrowBuffer()
	defer b.release()
	for {
		mayFit := len(c.writes)*smallestRecord <= maxSlotPlainSize
		if mayFit {
			plain := c.encode(b[:0], by.seed, clock.now)
			if len(plain) <= maxSlotPlainSize { // which holds if no write is left
				return by.seal(slotPrefix, plain, slotPurpose), evicted
			}
		}
		oldest := c.writes[len(c.writes)-1]
		c.writes = c.writes[:len(c.writes)-1]
		if oldest.at >= clock.oldestLoss {
			c.lost.addWrite(oldest)
			evicted++
		}
	}
}

func (c *slotContent) encode(plain []byte, usualSeed uint64, now int64) []byte {
	plain = binary.BigEndian.AppendUint32(plain, uint32(shortUser(c.user)))
	plain = binary.AppendVarint(plain, now)
	if c.seed != usualSeed {
		plain = append(plain, recordSeed)
		plain = binary.BigEndian.AppendUint64(plain, c.seed)
	}
	if c.lost.buckets != 0 {
		plain = append(plain, recordLosses)
		plain = binary.BigEndian.AppendUint32(plain, uint32(c.lost.buckets))
		plain = binary.AppendVarint(plain, now-c.lost.latest())
	}
	for _, w := range c.writes {
		plain = appendMark(plain, 0, &w.mark, now)
		plain = binary.BigEndian.AppendUint64(plain, uint64(w.id))
	}
	return plain
}

// A slotReader opens the slots of one request with few allocations.
type slotReader struct {
	secrets []secret
	buffer  *buffer
	slot    state
	marks   []mark // of all slots so far, since the session keeps parts of this slice
}

// newSlotReader returns a reader for that many slots, which works in the given buffer.
func newSlotReader(secrets []secret, slots int, b *buffer) *slotReader {
	return &slotReader{secrets: secrets, buffer: b, marks: make([]mark, 0, slots*usualSlotWrites)}
}

// open returns what has not expired of a slot, and reports whether the slot is authentic
// and well formed. The result has a short user, and is valid until the next call.
func (r *slotReader) open(value string, clock instant) (*state, bool) {
	text, ok := strings.CutPrefix(value, slotPrefix)
	if !ok || len(value) > maxSlotSize {
		return nil, false
	}
	plain, by := unseal(r.secrets, text, slotPurpose, r.buffer[:])
	if by == nil || !r.decode(plain, by.seed, clock) {
		return nil, false
	}
	return &r.slot, true
}

// decode sets r.slot, without what has expired. It reports whether plain is well formed.
func (r *slotReader) decode(plain []byte, usualSeed uint64, clock instant) bool {
	d := decoder{data: plain}
	r.slot.user = uint64(d.uint32())
	r.slot.seed = usualSeed
	r.slot.entries = r.slot.entries[:0]
	r.slot.lost = losses{}
	sealedAt := d.varint()
	for d.left() > 0 {
		switch record := d.byte(); {
		case record == recordSeed:
			r.slot.seed = d.uint64()
		case record == recordLosses:
			buckets := bucketSet(d.uint32())
			if at := sealedAt - d.varint(); at >= clock.oldestLoss {
				r.slot.lost.add(buckets, at)
			}
		case record&flagRead != 0:
			return false
		default:
			r.marks = append(r.marks, mark{})
			written := slices.Clip(r.marks[len(r.marks)-1:])
			d.mark(&written[0], record, sealedAt)
			id := keyID(d.uint64())
			if id == lossesID {
				return false
			}
			if written[0].at >= clock.oldestMark {
				r.slot.addEntry(id).writes = written
			}
		}
	}
	return !d.failed && r.slot.seed < prime
}
