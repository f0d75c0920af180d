package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// clusterReplicas is the fewest replicas that outlast the loss of one.
	clusterReplicas = 3
	// longestElection is about twice what a cluster takes to replace a leader.
	longestElection = 20 * time.Second
)

// openStream finds the stream or creates it. It waits out an election.
func (b *Bus) openStream(ctx context.Context, options Options) (err error) {
	if b.js, err = jetstream.New(b.conn); err != nil {
		return err
	}
	subjects := b.name + ".stored.>"
	config := jetstream.StreamConfig{
		Name: b.name, Subjects: []string{subjects},
		MaxAge: max(0, cmp.Or(options.MaxAge, defaultMaxAge)), MaxBytes: options.MaxBytes,
	}
	ctx, cancel := context.WithTimeout(ctx, longestElection)
	defer cancel()
	err = b.retry(ctx, "$JS.API.STREAM.", func(ctx context.Context) (err error) {
		b.stream, err = b.js.Stream(ctx, b.name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			b.stream, err = b.createStream(ctx, config)
		}
		if errors.Is(err, natsgo.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled) {
			return final{jetstream.ErrJetStreamNotEnabled}
		} else if errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) {
			return final{err}
		}
		return err
	})
	switch {
	case errors.Is(err, context.DeadlineExceeded) && b.clustered():
		return fmt.Errorf("%w: the node that holds it may be gone, or the cluster has no leader", err)
	case err != nil:
		return err
	}

	info := b.stream.CachedInfo()
	b.config = info.Config
	if !slices.Contains(b.config.Subjects, subjects) || b.config.Retention != jetstream.LimitsPolicy {
		return fmt.Errorf("it exists, but not with limits retention and the subject %s", subjects)
	}
	if b.clustered() && b.config.Replicas < clusterReplicas && info.Cluster != nil {
		b.node = info.Cluster.Leader
		b.onNotice(fmt.Sprintf("the stream %s has fewer than %d replicas, and so depends on the node %q", b.name, clusterReplicas, b.node))
	}
	if b.config.MaxBytes > 0 && b.config.Discard == jetstream.DiscardOld && options.MaxBytes == 0 {
		b.onNotice(fmt.Sprintf("the stream %s drops its oldest messages beyond %d bytes, consumed or not", b.name, b.config.MaxBytes))
	}
	return nil
}

func (b *Bus) clustered() bool { return b.conn.ConnectedClusterName() != "" }

// createStream creates the stream with replicas if the server can have them.
func (b *Bus) createStream(ctx context.Context, config jetstream.StreamConfig) (jetstream.Stream, error) {
	if b.clustered() {
		replicated := config
		replicated.Replicas = clusterReplicas
		stream, err := b.js.CreateStream(ctx, replicated)
		if !refused(err) {
			return stream, err
		}
	}
	stream, err := b.js.CreateStream(ctx, config)
	if !refused(err) {
		return stream, err
	}
	// Another process may have created it in the meantime.
	if stream, again := b.js.Stream(ctx, b.name); again == nil {
		return stream, nil
	}
	return nil, final{fmt.Errorf("%w; to choose its limits, create it yourself with the subject %s", err, config.Subjects[0])}
}

// refused reports whether the server answered with an error other than that it
// is unavailable for now.
func refused(err error) bool {
	answer, ok := errors.AsType[*jetstream.APIError](err)
	return ok && answer.ErrorCode != codeNoLeader
}

// noticeOutage tells, once for each outage, that calls to the stream have failed
// for so long although the connection is up.
func (b *Bus) noticeOutage(failing time.Duration) {
	cause, patience := "most of its replicas may be gone", longestElection
	if b.node != "" {
		cause, patience = fmt.Sprintf("its node %q may be gone", b.node), 3*firstTry
	}
	if failing >= patience && b.clustered() && b.outage.CompareAndSwap(false, true) {
		b.onNotice(fmt.Sprintf("the stream %s does not answer: %s", b.name, cause))
	}
}
