package objects

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/internal/wire"
	"github.com/consistency/consistency/lww"
)

// A Version is one put or delete of an object. Its ID is the same at all sites.
// The entries of its Vector are named by a site and a random suffix, which is new
// each time that the site starts on empty metadata.
type Version = lww.Version[Content]

// A Strategy is when a site works out the latest version. All strategies give
// the same answers, and sites with different ones can replicate to each other.
type Strategy int

const (
	// WriteRepair resolves at each commit, and keeps the result under a main key.
	// Writes to one object take turns, and those that wait commit as one batch.
	WriteRepair Strategy = iota
	// ReadRepair only adds keys, so a put never waits for another. A get scans
	// all versions of the object, or reads as ReadRepairBySite past 10,000.
	ReadRepair
	// ReadRepairBySite stores what ReadRepair does. A get makes a query of limit 1
	// for each site, all in one round trip.
	ReadRepairBySite
)

// String returns "write-repair", "read-repair" or "read-repair-by-site".
func (s Strategy) String() string {
	if s < WriteRepair || s > ReadRepairBySite {
		return fmt.Sprintf("Strategy(%d)", int(s))
	}
	return [...]string{"write-repair", "read-repair", "read-repair-by-site"}[s]
}

// Options configures [Open]. The zero value is a Write-Repair site in memory.
type Options struct {
	// Strategy cannot change between Write-Repair and Read-Repair once the
	// metadata is in use. The two ways of Read-Repair can change at any Open.
	Strategy Strategy
	// Metadata belongs to this site alone. Nil means a new [MemoryMetadata].
	Metadata Metadata
	// Stripes is shared by all sites. Nil means a new [MemoryStripes], which no
	// other site can read and no restart keeps: set it if Metadata is durable.
	Stripes Stripes
	// Prefer is [lww.Resolver.Prefer]. It must be the same at all sites.
	Prefer []string
	// Now gives versions their timestamps. It may stand still or step back. Nil
	// means time.Now.
	Now func() time.Time
	// MaxAhead, if above zero, has OnError report an [*lww.AheadError] for a
	// version that arrives with a timestamp more than this far ahead of Now. The
	// version is applied all the same, since the sites must agree.
	MaxAhead time.Duration
	// OnError receives the errors that no call returns: those of MaxAhead, and
	// what [Site.Replicate] skips or tries again. It is called from several
	// goroutines, and replication waits for it. Nil means the default slog logger.
	OnError func(error)
}

// A Site is one site of the store. It is safe for concurrent use. It holds no
// resources of its own, so it needs no closing.
type Site struct {
	strategy Strategy
	metadata Metadata
	stripes  Stripes
	resolver lww.Resolver[Content]
	guard    lww.Guard // its Now is the site's clock
	onError  func(error)

	epoch    uint64
	sequence sequence
	queues   queues
	applying fifoLock // held while other sites' updates are stored
}

// Open starts the named site on new metadata, or resumes it on what it left
// there, after a crash too.
//
// The last Open of a site's metadata wins: from then on, writes through an
// earlier Site fail with [ErrReplaced]. Two sites of one name on separate
// metadata both work, and replicate as different sites would.
func Open(ctx context.Context, name string, opts Options) (*Site, error) {
	if err := errors.Join(checkSites(name), checkSites(opts.Prefer...)); err != nil {
		return nil, failed("open", name, err)
	}
	if opts.Strategy < WriteRepair || opts.Strategy > ReadRepairBySite {
		return nil, failed("open", name, fmt.Errorf("there is no %v", opts.Strategy))
	}
	s := &Site{
		strategy: opts.Strategy,
		metadata: opts.Metadata,
		stripes:  opts.Stripes,
		resolver: lww.Resolver[Content]{Prefer: slices.Clone(opts.Prefer)},
		guard:    lww.Guard{MaxAhead: opts.MaxAhead, Now: opts.Now},
		onError:  opts.OnError,
		applying: newFIFOLock(),
	}
	if s.metadata == nil {
		s.metadata = new(MemoryMetadata)
	}
	if s.stripes == nil {
		s.stripes = new(MemoryStripes)
	}
	if s.guard.Now == nil {
		s.guard.Now = time.Now
	}
	if s.onError == nil {
		s.onError = func(err error) { slog.Warn(err.Error()) }
	}
	if err := s.resume(ctx, name); err != nil {
		return nil, failed("open", name, err)
	}
	return s, nil
}

// resume claims the metadata, and continues from where the last process stopped.
func (s *Site) resume(ctx context.Context, name string) error {
	// The header is checked first, so that a process that was pointed at the
	// wrong metadata does not stop the process that owns it.
	writer, err := s.readHeader(ctx, name)
	if err != nil {
		return err
	}
	if s.epoch, err = s.metadata.Claim(ctx); err != nil {
		return err
	}
	if writer == "" {
		writer = newWriter(name)
		err = s.commit(ctx, []Swap{{Key: headerKey, New: encodeHeader(s.layout(), writer)}})
		if errors.Is(err, errConflict) {
			writer, err = s.readHeader(ctx, name)
		}
		if err != nil {
			return err
		}
	}

	// No earlier process can commit any more, so the log's end is final.
	last, err := s.readLog(ctx, lastWithPrefix(logPrefix+writer+":"))
	if err != nil {
		return err
	}
	s.sequence.writer = writer
	for _, u := range last[0] {
		s.sequence.issued, s.sequence.settled = u.counter, u.counter
	}
	return s.deliver(ctx)
}

// layoutFormat is the version of the keys, and of the header.
const layoutFormat = 1

// layout is the strategy as far as it shows in the metadata.
func (s *Site) layout() Strategy { return min(s.strategy, ReadRepair) }

func encodeHeader(layout Strategy, writer string) string {
	return string(wire.AppendString([]byte{layoutFormat, byte(layout)}, writer))
}

// readHeader returns the writer that owns the metadata, or "" if it is new.
func (s *Site) readHeader(ctx context.Context, name string) (writer string, err error) {
	header, err := s.get(ctx, headerKey)
	if err != nil || header == "" {
		return "", err
	}
	r := wire.NewReader(header)
	r.Version(layoutFormat)
	layout, writer := r.Uvarint(), r.String()
	if layout > uint64(ReadRepair) || !writerPattern.MatchString(writer) {
		r.Fail("a field is out of range")
	}
	switch err := r.Close(); {
	case err != nil:
		return "", fmt.Errorf("reading the metadata's header: %w", err)
	case siteOf(writer) != name:
		return "", fmt.Errorf("the metadata belongs to the site %s", text.Quote(siteOf(writer)))
	case Strategy(layout) != s.layout():
		return "", fmt.Errorf("the metadata is laid out for %v: to change to %v, start on empty metadata and catch up",
			Strategy(layout), s.strategy)
	}
	return writer, nil
}

// get returns the value of a key, or "" if there is none.
func (s *Site) get(ctx context.Context, key string) (string, error) {
	found, err := s.metadata.Scan(ctx, []Range{exactly(key)})
	if err != nil {
		return "", err
	}
	return valueOf(found[0]), nil
}

// valueOf returns the value that a scan of one key found, or "".
func valueOf(found []Entry) string {
	if len(found) == 0 {
		return ""
	}
	return found[0].Value
}

// commit makes the swaps. With none, it checks that the site may still write.
func (s *Site) commit(ctx context.Context, swaps []Swap) error {
	if err := s.sequence.halted(); err != nil {
		return err
	}
	committed, err := s.metadata.Commit(ctx, s.epoch, swaps)
	switch {
	case err != nil || committed:
		return err
	case len(swaps) == 0:
		return s.sequence.halt(ErrReplaced)
	}
	if err := s.commit(ctx, nil); err != nil {
		return err
	}
	return errConflict
}

// retryConflicts repeats an attempt that reads and then commits.
func retryConflicts(attempt func() error) error {
	const attempts = 10
	for range attempts - 1 {
		if err := attempt(); !errors.Is(err, errConflict) {
			return err
		}
	}
	return attempt()
}
