package objects

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/sleep"
	"github.com/consistency/consistency/internal/text"
)

// A Status tells how far a site is behind its peers, and what replication has found to
// be lost.
type Status struct {
	// Peers has the lag behind each peer, in the order of their names. It is empty
	// until [Site.Replicate] has started.
	Peers []Lag
	// Unrecoverable is how many writes are known to have been made, and are visible
	// neither here nor at any peer. That happens when a site loses its metadata and the
	// bus loses its messages. A write counts only once every peer has answered, and
	// stops counting if it arrives after all. Writes that no other site ever heard of
	// cannot be counted.
	Unrecoverable uint64
	// ReusedCounters is how many version IDs have been found, since [Open], to name
	// two different writes. Above zero, the sites differ: see [ErrRolledBack].
	ReusedCounters uint64
}

// A Lag is how far a site is behind one peer. [Site.Replicate] asks each peer once a
// second what it has.
type Lag struct {
	// Peer is the name of the other site.
	Peer string
	// Writes is how many writes the peer had at its last answer that are not yet
	// visible here. It includes those that the peer had from other sites.
	Writes uint64
	// CaughtUpAt is the last time, by this host's clock, for which it is known that all
	// that the peer had then is visible here. It is zero if there is no such time yet,
	// and stands still while the peer does not answer.
	CaughtUpAt time.Time
}

// Status returns the state of replication, from memory.
func (s *Site) Status() Status { return s.peers.status(s.sequence.writer, s.Received()) }

// WaitCaughtUp waits until every write that a peer had acknowledged or received before
// the call is visible here. It needs [Site.Replicate] to run, and a new answer from
// each peer, so it can take a second even if nothing is missing.
//
// While a peer is down, it waits until ctx ends. The error then names that peer.
func (s *Site) WaitCaughtUp(ctx context.Context) error {
	called := time.Now()
	var behind []string
	var known bool
	err := s.sequence.await(ctx, func() bool {
		behind, known = s.peers.behindSince(called, s.Received())
		return known && len(behind) == 0
	})
	switch {
	case err != nil && !known:
		err = fmt.Errorf("%w: the site knows no peer, so run Replicate and name the Peers", err)
	case err != nil:
		err = fmt.Errorf("%w: the site may still be behind %s", err, strings.Join(behind, ", "))
	}
	return failed("wait to catch up at", siteOf(s.sequence.writer), err)
}

// WaitForVersion waits until the version that has the given ID is visible here, or
// until ctx ends. A client that moves to this site can use it to read its own write.
func (s *Site) WaitForVersion(ctx context.Context, versionID string) error {
	writer, counter, ok := parseVersionID(versionID)
	if !ok {
		return failed("wait at", siteOf(s.sequence.writer), fmt.Errorf("%s is not the id of a version", text.Quote(versionID)))
	}
	err := s.sequence.awaitVersion(ctx, writer, counter)
	if err != nil && s.sequence.halted() != nil {
		err = s.pollForVersion(ctx, writer, counter)
	}
	return failed("wait for the version", versionID, err)
}

// versionPollInterval keeps a wait short, at ten small queries a second.
const versionPollInterval = 100 * time.Millisecond

// pollForVersion waits at a site that only reads, whose metadata another process changes.
func (s *Site) pollForVersion(ctx context.Context, writer string, counter uint64) error {
	for {
		found, err := s.metadata.Scan(ctx, []Range{exactly(progressPrefix + writer), exactly(logKey(writer, counter))})
		if err != nil {
			return err
		}
		visible, err := decodeProgress(found[0])
		if err != nil {
			return err
		}
		// Only the metadata's own writer has no progress. Its writes are visible as
		// soon as they are in the log.
		ownWrite := len(found[0]) == 0 && len(found[1]) > 0
		if ownWrite || visible[writer] >= counter {
			return nil
		}
		if !sleep.For(ctx, versionPollInterval) {
			return ctx.Err()
		}
	}
}
