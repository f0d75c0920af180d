package audit

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"sync"

	"github.com/consistency/consistency/internal/tap"
	"github.com/consistency/consistency/uot"
)

// An outbox is a member's own table: the operations that no result has covered
// yet. It is safe for concurrent use.
type outbox struct {
	group  *Group
	onBusy func() // called when so much is unsent that a round should start

	// These belong to whoever has the user's turn.
	auditing  bool       // the operation under way is an auditing read
	forgetful bool       // see markForgetful
	trimmed   bool       // see past
	tapped    []tap.Span // what the last operation had heard
	heard     []span     // the same, converted
	scratch   []span

	mu          sync.Mutex
	ops         []op
	before      dot    // the operation before ops[0]
	sent        uint64 // the operations up to this one are on the bus
	judged      uint64 // a result has covered those up to this one
	lastWritten string // a key, or "" if there is none
	lastRead    string
}

// record adds the operation that the member's user has just finished.
func (b *outbox) record(r *tap.Record) {
	if !slices.Equal(b.tapped, r.Heard) {
		b.tapped = append(b.tapped[:0], r.Heard...)
		b.heard = slices.Clone(b.convert(r.Heard))
	}
	b.trimmed = b.trimmed || r.Trimmed
	b.forgetful = b.forgetful || b.trimmed || r.Forgot
	own, _ := b.span(r.Own)
	o := op{
		past: past{own, b.heard, b.trimmed},
		kind: uot.Kind(r.Kind), status: uot.Status(r.Status), key: shorten(r.Key), took: max(r.Took, 0),
	}
	if r.Unchecked {
		o.status = uot.OK // the recorder hides such a read, and here it counts as unknown
	}
	source, byMember := b.span(r.Source)
	if byMember {
		o.source, o.sourceSize = source.dot, (&past{own: source, heard: b.convert(r.SourcePast)}).size()
	}
	o.marks = markIf(o.isRead() && r.Missing, markMissing) | markIf(o.isRead() && !r.Missing && !byMember, markForeign) |
		markIf(r.ReadYourWrites, markReadYourWrites) | markIf(r.MonotonicReads, markMonotonicReads) |
		markIf(b.auditing, markAuditing) | markIf(b.forgetful, markForgetful)
	b.auditing = false

	b.mu.Lock()
	b.ops = append(b.ops, o)
	b.drop(len(b.ops) - b.group.options.MaxRecords)
	if o.kind == uot.Write && o.status == uot.OK {
		b.lastWritten = r.Key
	} else if o.isRead() {
		b.lastRead = r.Key
	}
	busy := b.busyLocked()
	b.mu.Unlock()
	if busy {
		b.onBusy()
	}
}

func markIf(condition bool, m marks) marks {
	if condition {
		return m
	}
	return 0
}

// span converts s, if it is a member's.
func (b *outbox) span(s tap.Span) (span, bool) {
	member, ok := b.group.number(s.User)
	return span{dot{session{member, s.Life}, s.Last, s.Clock}, s.First}, ok
}

// convert returns the members' spans, in memory that the next call uses again.
func (b *outbox) convert(spans []tap.Span) []span {
	b.scratch = b.scratch[:0]
	for _, tapped := range spans {
		if s, ok := b.span(tapped); ok {
			b.scratch = append(b.scratch, s)
		}
	}
	return b.scratch
}

// maxKey is the most bytes of a key that a record has.
const maxKey = 256

// shorten returns a copy of key that is shorter than maxKey, or else its start
// and a hash, in exactly maxKey bytes.
func shorten(key string) string {
	if len(key) < maxKey {
		return strings.Clone(key)
	}
	sum := sha256.Sum256([]byte(key))
	return key[:maxKey-35] + "..." + hex.EncodeToString(sum[:16])
}

// drop forgets the oldest n operations, if n is positive.
func (b *outbox) drop(n int) {
	if n > 0 {
		b.before = b.ops[n-1].own.dot
		clear(b.ops[:n])
		b.ops = b.ops[n:]
		b.sent = max(b.sent, b.before.n)
	}
}

// recorded returns the number of the last operation.
func (b *outbox) recorded() uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.before.n + uint64(len(b.ops))
}

// busy reports whether the member has used up its share of a round. A round of
// all members' shares is an eighth of the cap.
func (b *outbox) busy() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.busyLocked()
}

func (b *outbox) busyLocked() bool {
	return b.before.n+uint64(len(b.ops))-b.sent > uint64(b.group.options.MaxRecords/8/len(b.group.names))
}

// fill puts into t the unsent operations up to the number through, or as many as
// a message takes, and reports whether that is all of them.
func (b *outbox) fill(t *table, through uint64) (done bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	start := int(b.sent - b.before.n)
	t.ops = slices.Clone(b.ops[start:][:min(max(through, b.sent)-b.sent, b.group.tableOps())])
	t.judged, t.released = b.judged, b.before.n
	t.after, t.afterClock = b.sent, b.before.clock
	if start > 0 {
		t.afterClock = b.ops[start-1].own.clock
	}
	return t.after+uint64(len(t.ops)) >= through
}

// markSent notes that t is on the bus, unless a result has rewound the outbox.
func (b *outbox) markSent(t *table) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.sent >= t.after {
		b.sent = max(b.sent, t.after+uint64(len(t.ops)))
	}
}

// settle collects what a result has covered, and returns how far that is.
func (b *outbox) settle(p progress) uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.judged = max(b.judged, min(p.judged, b.before.n+uint64(len(b.ops))))
	if b.judged > b.before.n {
		b.drop(int(b.judged - b.before.n))
	}
	if p.resend {
		b.sent = b.before.n
	}
	return b.judged
}

// lastKey returns the key that the member wrote last, or else read last, or "".
func (b *outbox) lastKey() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.lastWritten != "" {
		return b.lastWritten
	}
	return b.lastRead
}
