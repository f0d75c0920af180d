package objects

// This file has the part of replication that watches the peers. Every second, a site
// asks each peer for its vector. The answers give the site's lag, and show when the bus
// has lost messages: what a peer had a second ago should have arrived.

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/consistency/consistency/internal/sleep"
	"github.com/consistency/consistency/internal/text"
)

const (
	// statusInterval is well above the time that a message takes between continents, so
	// a write that has not come after it is probably lost.
	statusInterval = time.Second
	// statusTimeout is short because a frozen process that has been replaced still gets
	// some of the questions to its site, and never answers.
	statusTimeout = 3 * time.Second
	// lossPatience is for how many intervals the same writes must be missing at all sites
	// before they are reported. Until then they may still be on the bus.
	lossPatience = 5
)

func (r *replicator) statusTopic(site string) string { return r.opts.Topic + "/status/" + site }

func (r *replicator) statusPause() time.Duration { return min(statusInterval, r.opts.CatchUpInterval) }

// serveStatus tells the peers what this site has. The answer has the form of a request.
func (r *replicator) serveStatus(ctx context.Context) error {
	return r.bus.Serve(ctx, r.statusTopic(siteOf(r.site.sequence.writer)), func([]byte) []byte {
		ours := r.request()
		ours.received = r.site.sequence.durable()
		reply, err := ours.encode()
		if err == nil {
			// A process that was replaced does not know what its successor has.
			err = r.site.commit(ctx, nil)
		}
		if err != nil {
			// The other tasks report a store that fails, and they do so less often.
			r.stopIfHalted()
			return []byte(refusal)
		}
		return reply
	})
}

// watch keeps one goroutine asking each peer, and looks for writes that no site has.
func (r *replicator) watch(ctx context.Context) error {
	if err := r.site.hearOfStored(ctx); err != nil {
		return err
	}
	r.site.peers.startWatch(r.peerNames())
	defer r.site.peers.endWatch()
	var askers sync.WaitGroup
	defer askers.Wait()
	asking := map[string]bool{}
	var losses lossWatch
	for {
		names := r.peerNames()
		r.site.peers.add(names, len(r.opts.Peers) > 0)
		r.site.sequence.wake()
		for _, name := range names {
			if !asking[name] {
				asking[name] = true
				askers.Go(func() { r.keepAsking(ctx, name) })
			}
		}
		if !sleep.For(ctx, r.statusPause()) {
			return ctx.Err()
		}
		r.report(ctx, "look for lost writes", losses.check(ctx, r.site))
	}
}

// hearOfStored learns of the updates that are held back in the log, by an earlier process too.
func (s *Site) hearOfStored(ctx context.Context) error {
	visible, err := s.readProgress(ctx)
	if err != nil {
		return err
	}
	var ranges []Range
	for writer, counter := range visible {
		lastHeld := lastWithPrefix(logPrefix + writer + ":")
		lastHeld.From = logKey(writer, counter+1)
		ranges = append(ranges, lastHeld)
	}
	logs, err := s.readLog(ctx, ranges...)
	for _, u := range slices.Concat(logs...) {
		s.peers.hear(u.covered())
	}
	return err
}

// peerNames returns the sites to ask, in order and without this one.
func (r *replicator) peerNames() []string {
	names := slices.Clone(r.opts.Peers)
	if len(names) == 0 {
		for writer := range r.site.peers.heard().Merge(r.site.Received()).All() {
			names = append(names, siteOf(writer))
		}
	}
	slices.Sort(names)
	own := siteOf(r.site.sequence.writer)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == own })
}

// keepAsking reports no errors. A peer that does not answer shows in the lag, and the
// rounds of catch-up report why.
func (r *replicator) keepAsking(ctx context.Context, peer string) {
	for {
		if err := r.ask(ctx, peer); err != nil {
			r.stopIfHalted()
		}
		if !sleep.For(ctx, r.statusPause()) {
			return
		}
	}
}

func (r *replicator) ask(ctx context.Context, peer string) error {
	a := answer{asked: time.Now(), known: r.site.peers.heard()}
	limited, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	reply, err := r.bus.Request(limited, r.statusTopic(peer), nil)
	if err != nil {
		return err
	}
	theirs, err := decodeRequest(reply)
	if err != nil {
		return err
	}
	a.has = theirs.received
	if err := r.site.checkNotRolledBack(ctx, a.has.Get(r.site.sequence.writer)); err != nil {
		return err
	}
	if r.site.peers.answered(peer, a, r.site.Received()) {
		select {
		case r.overdue <- struct{}{}:
		default: // catch-up has been told already
		}
	}
	r.site.sequence.wake()
	return nil
}

// A lossWatch follows [Status.Unrecoverable] from one interval to the next.
type lossWatch struct {
	count     uint64
	intervals int // for which the count has stayed the same
}

// check returns an error once for each count that lasts.
func (w *lossWatch) check(ctx context.Context, s *Site) error {
	count := s.Status().Unrecoverable
	if count != w.count {
		*w = lossWatch{count: count}
	}
	w.intervals++
	if count == 0 || w.intervals != lossPatience {
		return nil
	}
	if closed, err := s.closeHoles(ctx); closed || err != nil {
		w.intervals = 0
		return err
	}
	return fmt.Errorf("no site can supply %s that a site made before it lost its metadata", text.Plural(count, "write"))
}
