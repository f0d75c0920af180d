package audit

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/consistency/consistency/driver/memory"
	"github.com/consistency/consistency/internal/past"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/internal/wire"
)

// A Bus carries tables and results. Those of driver/memory and driver/nats fit.
// It must be safe for concurrent use.
//
// Each member reads the group's topic under a new consumer name. If the bus has
// a method Forget(ctx context.Context, topic, consumer string) error, a member
// calls it as it stops. If it has a method NextLoss() <-chan struct{}, as that of
// driver/nats does, a member publishes again what the bus may have lost whenever
// that channel is closed.
type Bus interface {
	// Publish returns once the message is stored at the end of the topic.
	Publish(ctx context.Context, topic string, message []byte) error
	// Consume calls handle with each message that the topic still has, and with
	// each new one, until ctx ends. All consumers get the messages in the same
	// order, and each at least once.
	Consume(ctx context.Context, topic, consumer string, handle func(message []byte) error) error
}

// Options configure a [Group]. The zero value suits members in one process.
//
// All members must have the same Weights, Seed, Concurrent, Barriers, Skew and
// SLA, but for its prices. A message made with other settings is reported and skipped.
type Options struct {
	// Name keeps groups on one bus apart. The topic is "audit/" and the name.
	Name string
	// Bus connects the members. The default is one in memory.
	Bus Bus

	// Weights elects auditors by the paper's ring, on which each member has as
	// many nodes as its weight, from 0 to 1,000,000. It must name every member.
	// Weights of 3, 2 and 1 are elected with probability 1/2, 1/3 and 1/6, by a hash
	// that all compute alike, so an election takes no messages.
	// If it is empty, the members audit in turn, in the order of their names.
	Weights map[string]int
	// Seed decides, with the round's number, which node of the ring is drawn.
	Seed uint64

	// Interval is the time between rounds. Busy members start one sooner, and a
	// slow bus puts it off. An auditor waits half of it for late tables. The
	// default is 10 seconds.
	Interval time.Duration
	// Patience is how long a read waits for operations in its causal past that
	// have not arrived. Then it is judged without them. The default is 5 minutes.
	Patience time.Duration
	// MaxRecords caps the writes that a member keeps as evidence, and for each
	// member the operations that wait for a result. A read stops waiting when
	// half as many queue behind it. The default is 100,000.
	MaxRecords int

	// Concurrent lets each member's user make calls on the store from many goroutines
	// at once, as a service does. A call then comes after all of the member's calls that
	// had ended when it started, and after no other. Without it, a call waits for the
	// one before it.
	Concurrent bool

	// Barriers makes each result a causal message, as in the paper: from then on
	// every write of the round is in every member's past. What stays is then
	// bounded by members × keys. But the store must be fresh across rounds, and
	// one that is causally consistent but lags is blamed.
	Barriers bool
	// Skew is θ, the most by which two members' clocks differ. It widens
	// staleness by time, and the doubt that lost operations cast.
	Skew time.Duration

	// SLA is what the provider promised.
	SLA SLA
}

const (
	maxMembers = past.MaxUsers // as many as a stamp keeps
	maxWeight  = 1_000_000     // finer than any need, and far from overflowing the ring

	defaultInterval   = 10 * time.Second // results come soon, and an idle group sends little
	defaultPatience   = 5 * time.Minute  // outlasts a restart of a member or of the bus
	defaultMaxRecords = 100_000          // about 20 MB of evidence in a small group
)

// A Group is the members that audit a store together, and their settings. Each
// process makes the same group and joins it as its own members. A Group is
// safe for concurrent use.
type Group struct {
	options  Options
	names    []string       // sorted: a member's number is its place here
	ring     []uint64       // for each member, the nodes that it and those before it have
	deletes  past.DeleteLog // of the members in this process
	settings uint32         // a digest of all that members must agree on
}

// NewGroup returns the group of the named members, 1 to 256 of them in any order.
func NewGroup(members []string, options Options) (*Group, error) {
	g := &Group{options: options, names: slices.Sorted(slices.Values(members))}
	g.deletes.Bounded = true
	o := &g.options
	o.Weights = nil // the ring takes their place
	o.SLA.Models = slices.Clone(o.SLA.Models)
	o.Interval = cmp.Or(o.Interval, defaultInterval)
	o.Patience = cmp.Or(o.Patience, defaultPatience)
	o.MaxRecords = cmp.Or(o.MaxRecords, defaultMaxRecords)
	if o.Bus == nil {
		o.Bus = memory.NewBus(memory.Options{})
	}
	if o.Interval < 0 || o.Patience < 0 || o.MaxRecords < 0 || o.Skew < 0 {
		return nil, errors.New("audit: Interval, Patience, MaxRecords and Skew must not be negative")
	}
	if err := cmp.Or(g.checkNames(), g.buildRing(options.Weights), o.SLA.check()); err != nil {
		return nil, fmt.Errorf("audit: %w", err)
	}
	g.settings = g.digest()
	return g, nil
}

func (g *Group) checkNames() error {
	if len(g.names) < 1 || len(g.names) > maxMembers {
		return fmt.Errorf("a group has 1 to %d members, not %d", maxMembers, len(g.names))
	}
	for i, name := range g.names {
		if name == "" {
			return errors.New("a member needs a name")
		}
		if i > 0 && name == g.names[i-1] {
			return fmt.Errorf("the member %s is named twice", text.Quote(name))
		}
	}
	return nil
}

// buildRing lays out the ring: the weights 3, 2 and 1 give 3, 5 and 6.
func (g *Group) buildRing(weights map[string]int) error {
	if len(weights) == 0 {
		return nil
	}
	nodes := uint64(0)
	for _, name := range g.names {
		weight, ok := weights[name]
		if !ok || weight < 0 || weight > maxWeight {
			return fmt.Errorf("the member %s needs a weight from 0 to %s", text.Quote(name), text.Count(maxWeight))
		}
		nodes += uint64(weight)
		g.ring = append(g.ring, nodes)
	}
	if len(weights) > len(g.names) {
		return errors.New("there is a weight for someone who is not a member")
	}
	if nodes == 0 {
		return errors.New("all weights are 0, so nobody could audit")
	}
	return nil
}

// digest returns a hash of the settings that all members must share.
func (g *Group) digest() uint32 {
	o := &g.options
	b := binary.AppendUvarint(nil, uint64(len(g.names)))
	for _, name := range g.names {
		b = wire.AppendString(b, name)
	}
	b = wire.AppendNumbers(b, o.Seed, bit(o.Barriers), uint64(o.Skew), uint64(o.SLA.promised()),
		uint64(o.SLA.MaxStaleTime), uint64(o.SLA.MaxStaleOperations), uint64(o.SLA.deadline()))
	b = wire.AppendNumbers(b, g.ring...)
	if o.Concurrent { // other groups have the digest that their stored messages have
		b = wire.AppendString(b, "concurrent")
	}
	sum := sha256.Sum256(b)
	return binary.BigEndian.Uint32(sum[:])
}

// Auditor returns the member who audits the round with the given number.
// Rounds count from 1. If that member fails to, the next round does its work.
func (g *Group) Auditor(round uint64) string { return g.names[g.auditor(round)] }

func (g *Group) auditor(round uint64) int {
	if g.ring == nil {
		return int((round - 1) % uint64(len(g.names)))
	}
	// A hash is a random number on which every process and release agrees.
	seed := binary.BigEndian.AppendUint64(nil, g.options.Seed)
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(seed, round))
	nodes := g.ring[len(g.ring)-1]
	node := binary.BigEndian.Uint64(sum[:]) % nodes
	owner, _ := slices.BinarySearch(g.ring, node+1)
	return owner
}

func (g *Group) topic() string { return "audit/" + g.options.Name }
