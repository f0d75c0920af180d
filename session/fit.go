package session

// This file chooses what goes into a token, which has room for about 30 keys. The writes
// are chosen first, as if there were no reads. A write that is left out becomes a loss.
// Reads get the room that remains.

import (
	"cmp"
	"math/bits"
	"slices"
)

// A recipient is who gets a token.
type recipient int

const (
	// toClient is the answer to a request. The next request loads the MarkStore again, so a
	// mark that the MarkStore has is not lost by being left out.
	toClient recipient = iota
	// toService is a call on another service, which must learn of every doubt.
	toService
)

// usualKeys is about the most keys that a session has after a request with all cookies. The
// choices for so many stay on the stack.
const usualKeys = 80

// token seals as much of the session as fits.
func (s *session) token(to recipient) string {
	return string(s.appendToken(make([]byte, 0, maxTokenSize), to))
}

// appendToken appends the result of [session.token] to text.
func (s *session) appendToken(text []byte, to recipient) []byte {
	c := s.checker
	clock := c.clock()
	buffer := borrowBuffer()
	defer buffer.release()
	s.mu.Lock()
	c.counts.expiredMarks.Add(s.expire(clock))
	content := newTokenContent(&s.state, clock, make([]choice, 0, usualKeys))
	if to == toService && s.incomplete && s.incompleteAt >= clock.oldestLoss {
		content.addLosses(allBuckets, min(s.incompleteAt, clock.now))
	}
	content.chooseWrites(to)
	if !c.options.ReadYourWritesOnly {
		content.chooseReads()
	}
	plain := content.encode(buffer[:0])
	s.mu.Unlock()

	c.counts.evictedMarks.Add(content.evicted)
	return c.secrets[0].appendSealed(text, tokenPrefix, plain, nil)
}

// tokenContent is the part of a state that goes into a token.
type tokenContent struct {
	from    *state
	clock   instant
	choices []choice
	lost    losses
	room    int    // the bytes that are left
	evicted uint64 // marks that are left out, and that the recipient finds nowhere else

	// Ages and logical times grow while a session only reads. A write is given room for
	// them to grow, so that sealing it again later does not push another write out.
	keySize  int // of an entry without its marks
	ageSize  int // of the age of a write
	lossSize int // of the mark of one bucket
}

// A choice says which marks of an entry go into the token.
type choice struct {
	*entry
	lastWrite            int64 // the entry's writtenAt
	withWrites, withRead bool
}

// byWrite is [compareByWrite], which it spares the search for the latest writes.
func byWrite(a, b choice) int {
	if a.lastWrite == b.lastWrite || a.id.isLog() != b.id.isLog() {
		return compareByRead(a.entry, b.entry)
	}
	return cmp.Compare(b.lastWrite, a.lastWrite)
}

// roomyUse is a logical time that few sessions reach. It takes 3 bytes.
const roomyUse = 1<<21 - 1

// newTokenContent returns a content of which nothing is chosen yet. It appends to choices.
func newTokenContent(from *state, clock instant, choices []choice) tokenContent {
	lastUse := uint64(roomyUse)
	latest := clock.now // another process's clock may be ahead
	if from.lost.buckets != 0 {
		latest = max(latest, from.lost.latest())
	}
	for i := range from.entries {
		e := &from.entries[i]
		lastWrite := e.writtenAt()
		choices = append(choices, choice{entry: e, lastWrite: lastWrite})
		lastUse = max(lastUse, e.used)
		latest = max(latest, lastWrite)
	}
	ageSize := func(oldest int64) int { return max(varintSize(clock.now-oldest), varintSize(clock.now-latest)) }
	t := tokenContent{
		from:     from,
		clock:    clock,
		choices:  choices,
		room:     maxStateSize - tokenHeaderSize,
		keySize:  8 + uvarintSize(lastUse) + 1,
		ageSize:  ageSize(clock.oldestMark),
		lossSize: 1 + 1 + ageSize(clock.oldestLoss),
	}
	t.lost = from.lost
	t.room -= t.sizeOfLosses()
	return t
}

func (t *tokenContent) sizeOfLosses() int {
	if t.lost.buckets == 0 {
		return 0
	}
	return t.keySize + t.lost.buckets.len()*t.lossSize
}

func (t *tokenContent) addLosses(buckets bucketSet, at int64) {
	t.room += t.sizeOfLosses()
	t.lost.add(buckets, at)
	t.room -= t.sizeOfLosses()
}

func (t *tokenContent) sizeOfWrites(e *entry) int {
	size := t.keySize
	for i := range e.writes {
		size += 1 + varintSize(e.writes[i].version) + t.ageSize
	}
	return size
}

func (t *tokenContent) sizeOfRead(c choice) int {
	size := 1 + varintSize(c.read.version) + varintSize(t.clock.now-c.read.at)
	if !c.withWrites {
		size += t.keySize
	}
	return size
}

// chooseWrites takes all writes, and then drops the oldest until the rest fit.
func (t *tokenContent) chooseWrites(to recipient) {
	for i, c := range t.choices {
		if c.hasWrite() {
			t.choices[i].withWrites = true
			t.room -= t.sizeOfWrites(c.entry)
		}
	}
	if t.room >= 0 {
		return
	}
	slices.SortFunc(t.choices, byWrite)
	for i := len(t.choices) - 1; t.room < 0; i-- { // the losses alone always fit
		c := &t.choices[i]
		if !c.withWrites {
			continue
		}
		c.withWrites = false
		t.room += t.sizeOfWrites(c.entry)
		for _, m := range c.writes {
			if m.stored && to == toClient {
				continue
			}
			t.evicted++
			if m.at >= t.clock.oldestLoss {
				t.addLosses(only(c.id.bucket()), m.at)
			}
		}
	}
}

// chooseReads takes the read marks of the most recently used keys, as far as there is room.
func (t *tokenContent) chooseReads() {
	needed := 0
	for i, c := range t.choices {
		if c.read.set {
			t.choices[i].withRead = true
			needed += t.sizeOfRead(c)
		}
	}
	if needed <= t.room {
		t.room -= needed
		return
	}
	t.dropUnchosen()
	slices.SortFunc(t.choices, func(a, b choice) int { return compareByRead(a.entry, b.entry) })
	for i, c := range t.choices {
		if !c.read.set {
			continue
		}
		t.room -= t.sizeOfRead(c)
		if t.room < 0 {
			t.choices[i].withRead = false
			t.evicted++
		}
	}
}

// dropUnchosen removes the entries of which no mark is chosen.
func (t *tokenContent) dropUnchosen() {
	chosen := slices.DeleteFunc(t.choices, func(c choice) bool { return !c.withWrites && !c.withRead })
	t.choices = t.choices[:len(chosen)] // to assign chosen itself would move it to the heap
}

// encode appends the chosen marks to plain.
func (t *tokenContent) encode(plain []byte) []byte {
	t.dropUnchosen()
	slices.SortFunc(t.choices, func(a, b choice) int { return recentFirst(a.entry, b.entry) })
	plain = appendHeader(plain, t.from, t.clock.now)
	if t.lost.buckets != 0 {
		var lastUse uint64
		if len(t.choices) > 0 {
			lastUse = t.choices[0].used
		}
		plain = appendLosses(plain, &t.lost, lastUse, t.clock.now)
	}
	for _, c := range t.choices {
		plain = appendEntry(plain, c, t.clock.now)
	}
	return plain
}

// uvarintSize is the length of a number's encoding, which has 7 bits in each byte.
func uvarintSize(n uint64) int { return (bits.Len64(n|1) + 6) / 7 }

// varintSize is that for a signed number, whose sign takes one more bit.
func varintSize(n int64) int {
	if n < 0 {
		n = ^n
	}
	return uvarintSize(uint64(n) << 1)
}
