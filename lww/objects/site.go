package objects

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/consistency/consistency/lww"
)

// A Version is one put or delete of an object. Its ID is the same at all sites.
// The entries of its Vector are named by a site and a random suffix, which is new
// each time that the site starts on empty metadata or with [Options.Restored].
//
// A Vector covers what the site had received. After [Site.PutBasedOn], that can be more
// than the version supersedes. So to learn the latest version, ask [Site.Get], and not
// an [lww.Resolver].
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
	// Stripes is shared by all sites. Nil suits a single site: the data is kept with
	// its metadata, where it lasts as long as that does, and no other site can read it.
	Stripes Stripes
	// ReadOnly opens existing metadata without claiming it, so that a tool can read
	// beside the running service. The Site sees the service's commits as they are made,
	// and reads the layout of either strategy. Writes and replication fail with
	// [ErrReadOnly].
	ReadOnly bool
	// Restored says that this is the first Open since the metadata was restored from a
	// backup. The site keeps its versions, and numbers its writes under a new writer name,
	// so that it reuses no counter. Its peers supply what it wrote after the backup. Each
	// use adds an entry to all later vectors, so do not set it at every start.
	Restored bool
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

	privateStripes bool // Options.Stripes was nil

	epoch    uint64
	sequence sequence
	queues   queues
	applying fifoLock // held while other sites' updates are stored
	// deliveryFailed is set if the last delivery may have left updates that are ready.
	// It is guarded by applying.
	deliveryFailed bool
	peers          peers
}

// Open starts the named site on new metadata, or resumes it on what it left
// there, after a crash too.
//
// The last Open of a site's metadata wins: from then on, writes through an
// earlier Site fail with [ErrReplaced]. To read without that effect, set
// [Options.ReadOnly]. Two sites of one name on separate metadata both work, and
// replicate as different sites would.
func Open(ctx context.Context, name string, opts Options) (*Site, error) {
	if err := errors.Join(checkSites(name), checkSites(opts.Prefer...)); err != nil {
		return nil, failed("open", name, err)
	}
	if opts.Strategy < WriteRepair || opts.Strategy > ReadRepairBySite {
		return nil, failed("open", name, fmt.Errorf("there is no %v", opts.Strategy))
	}
	if opts.ReadOnly && opts.Restored {
		return nil, failed("open", name, errors.New("ReadOnly and Restored exclude each other"))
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
		s.privateStripes = true
		s.stripes = metadataStripes{s}
		if opts.Metadata == nil {
			s.stripes = new(MemoryStripes) // which lasts as long, and copies less
		}
	}
	if s.guard.Now == nil {
		s.guard.Now = time.Now
	}
	if s.onError == nil {
		s.onError = func(err error) { slog.Warn(err.Error()) }
	}
	var err error
	if opts.ReadOnly {
		err = s.attach(ctx, name)
	} else {
		err = s.resume(ctx, name, opts.Restored)
	}
	if err != nil {
		return nil, failed("open", name, err)
	}
	return s, nil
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
