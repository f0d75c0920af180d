package objects

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/consistency/consistency/internal/sleep"
	"github.com/consistency/consistency/internal/text"
)

// A Bus carries messages between sites. Packages driver/nats and driver/memory
// have one. An implementation must be safe for concurrent use.
type Bus interface {
	// Publish returns once the message is stored.
	Publish(ctx context.Context, topic string, message []byte) error
	// Consume hands each message of the topic to handle, from where the named
	// consumer left off, and again later if handle fails. It blocks until ctx ends.
	Consume(ctx context.Context, topic, consumer string, handle func(message []byte) error) error
	// Request makes a round trip to the server of the topic.
	Request(ctx context.Context, topic string, message []byte) ([]byte, error)
	// Serve answers the requests to the topic. It blocks until ctx ends.
	Serve(ctx context.Context, topic string, handle func(message []byte) []byte) error
}

// ReplicateOptions configures [Site.Replicate]. The zero value is the default.
type ReplicateOptions struct {
	// Topic keeps stores on one bus apart. Empty means "objects".
	Topic string
	// Peers names the sites to catch up from. Empty means each site of which this
	// one has stored an update.
	Peers []string
	// CatchUpInterval is the pause between rounds of asking the peers for what
	// the bus did not deliver. Zero means 30 seconds.
	CatchUpInterval time.Duration
}

const (
	requestTimeout = 10 * time.Second
	minPause       = 100 * time.Millisecond
	maxPause       = 5 * time.Second
)

// refusal is the reply of a peer that cannot answer. It reports the cause to its own OnError.
const refusal = "LWW!"

// Replicate exchanges updates with the other sites on the bus. It publishes this
// site's writes from its log, so that a crash before a publication loses nothing.
// It acknowledges other sites' messages once they are stored. At the start and
// then at intervals it catches up from its peers, which supplies whatever the
// bus lost or never had.
//
// Errors go to [Options.OnError]: a bad message is skipped, and anything else is
// tried again. Replicate blocks until ctx ends, and returns its error, or until
// this site may no longer write, with [ErrReplaced] or [ErrRolledBack].
func (s *Site) Replicate(ctx context.Context, bus Bus, opts ReplicateOptions) error {
	name := siteOf(s.sequence.writer)
	opts.Topic = cmp.Or(opts.Topic, "objects")
	opts.CatchUpInterval = cmp.Or(opts.CatchUpInterval, 30*time.Second)
	err := checkSites(opts.Peers...)
	switch {
	case bus == nil:
		err = errors.New("the bus is nil")
	case len(opts.Topic) > maxID:
		err = fmt.Errorf("the topic is longer than %s", text.Plural(maxID, "byte"))
	case opts.CatchUpInterval < 0:
		err = errors.New("CatchUpInterval is negative")
	}
	if err != nil {
		return failed("replicate", name, err)
	}

	running, stop := context.WithCancel(ctx)
	defer stop()
	r := &replicator{s, bus, opts, stop}
	var tasks sync.WaitGroup
	tasks.Go(func() { r.restartOnError(running, "publish", r.publish) })
	tasks.Go(func() { r.restartOnError(running, "consume", r.consume) })
	tasks.Go(func() { r.restartOnError(running, "serve", r.serve) })
	tasks.Go(func() { r.restartOnError(running, "catch up", r.catchUp) })
	tasks.Wait()
	return cmp.Or(failed("replicate", name, s.sequence.halted()), ctx.Err())
}

type replicator struct {
	site *Site
	bus  Bus
	opts ReplicateOptions
	stop context.CancelFunc
}

func (r *replicator) updatesTopic() string            { return r.opts.Topic + "/updates" }
func (r *replicator) catchUpTopic(site string) string { return r.opts.Topic + "/catch-up/" + site }

// restartOnError runs a task again whenever it fails, with exponential backoff.
func (r *replicator) restartOnError(ctx context.Context, name string, task func(context.Context) error) {
	for pause := minPause; ; pause = min(2*pause, maxPause) {
		started := time.Now()
		r.report(ctx, name, task(ctx))
		if time.Since(started) > maxPause {
			pause = minPause
		}
		if !sleep.For(ctx, pause) {
			return
		}
	}
}

// report hands an error to OnError, unless it is the end of replication.
func (r *replicator) report(ctx context.Context, task string, err error) {
	switch {
	case r.site.sequence.halted() != nil:
		r.stop()
	case err != nil && ctx.Err() == nil:
		r.site.onError(failed("replicate", siteOf(r.site.sequence.writer), fmt.Errorf("%s: %w", task, err)))
	}
}

// publish sends the site's log to the bus, and records how far it got only
// afterwards. A crash in between repeats a message.
func (r *replicator) publish(ctx context.Context) error {
	mark := Entry{Key: publishedPrefix + r.opts.Topic}
	var err error
	if mark.Value, err = r.site.get(ctx, mark.Key); err != nil {
		return err
	}
	published, err := decodeCounter(Entry{mark.Key, cmp.Or(mark.Value, "0")})
	if err != nil {
		return err
	}
	for {
		if err := r.site.sequence.awaitSettled(ctx, published+1); err != nil {
			return err
		}
		updates, err := r.site.ownUpdates(ctx, published)
		if err != nil {
			return err
		}
		message, n := encodeUpdates(updates)
		if err := r.bus.Publish(ctx, r.updatesTopic(), message); err != nil {
			return err
		}
		published += uint64(n)
		if err := r.site.commit(ctx, []Swap{{mark.Key, mark.Value, encodeCounter(published)}}); err != nil {
			return err
		}
		mark.Value = encodeCounter(published)
	}
}

// consume applies the messages on the bus. The consumer is named after the
// writer, so a site on empty metadata starts from the first message.
func (r *replicator) consume(ctx context.Context) error {
	return r.bus.Consume(ctx, r.updatesTopic(), r.site.sequence.writer, func(message []byte) error {
		updates, err := decodeUpdates(message)
		if err == nil {
			err = r.site.apply(ctx, updates)
		}
		if r.site.sequence.halted() == nil && (errors.Is(err, ErrMalformed) || errors.Is(err, ErrRolledBack)) {
			r.report(ctx, "skipped a message", err)
			return nil
		}
		r.report(ctx, "apply", err)
		return err
	})
}

func (r *replicator) request() request {
	return request{siteOf(r.site.sequence.writer), strings.Join(r.site.resolver.Prefer, ","), r.site.Received()}
}

// serve answers the peers that catch up.
func (r *replicator) serve(ctx context.Context) error {
	ours := r.request()
	return r.bus.Serve(ctx, r.catchUpTopic(ours.site), func(message []byte) []byte {
		theirs, err := decodeRequest(message)
		if err == nil {
			err = r.site.checkNotRolledBack(ctx, theirs.received.Get(r.site.sequence.writer))
		}
		var updates []update
		if err == nil {
			updates, err = r.site.updatesSince(ctx, theirs.received)
		}
		if err != nil {
			r.report(ctx, "refused a request", err)
			return []byte(refusal)
		}
		if theirs.prefer != ours.prefer {
			r.report(ctx, "serve", fmt.Errorf("site %s prefers %s and this one %s, so they can disagree on the latest version",
				theirs.site, text.Quote(theirs.prefer), text.Quote(ours.prefer)))
		}
		reply, _ := encodeUpdates(updates)
		return reply
	})
}

// catchUp asks each peer in turn for what this site lacks, round after round.
func (r *replicator) catchUp(ctx context.Context) error {
	for {
		// A site that is idle would not notice otherwise that it was replaced.
		if err := r.site.commit(ctx, nil); err != nil {
			return err
		}
		known, err := r.site.readProgress(ctx)
		if err != nil {
			return err
		}
		peers := slices.Clone(r.opts.Peers)
		if len(peers) == 0 {
			for writer := range known {
				peers = append(peers, siteOf(writer))
			}
		}
		slices.Sort(peers)
		for _, peer := range slices.Compact(peers) {
			if peer != siteOf(r.site.sequence.writer) {
				r.report(ctx, "catch up from "+peer, r.catchUpFrom(ctx, peer))
			}
		}
		if !sleep.For(ctx, r.opts.CatchUpInterval) {
			return ctx.Err()
		}
	}
}

func (r *replicator) catchUpFrom(ctx context.Context, peer string) error {
	for {
		asked := r.request()
		message, err := asked.encode()
		if err != nil {
			return err
		}
		limited, cancel := context.WithTimeout(ctx, requestTimeout)
		reply, err := r.bus.Request(limited, r.catchUpTopic(peer), message)
		cancel()
		if err != nil {
			return err
		}
		if string(reply) == refusal {
			return errors.New("the peer could not answer, and reports why on its side")
		}
		updates, err := decodeUpdates(reply)
		if err != nil || len(updates) == 0 {
			return err
		}
		if err := r.site.apply(ctx, updates); err != nil {
			return err
		}
		full := len(updates) >= logPage || len(reply) >= fullMessage
		if !full || r.site.Received() == asked.received {
			return nil
		}
	}
}
