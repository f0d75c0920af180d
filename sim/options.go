package sim

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"
)

// maxReplicas bounds Options.Replicas.
const maxReplicas = 1000

// Options configures a [Cluster]. The zero value is three replicas with quorums
// of one, random routing and no lag.
type Options struct {
	// Replicas is N, at most 1,000. The default is 3.
	Replicas int
	// ReadQuorum is R, the replicas that a read asks. The default is 1.
	ReadQuorum int
	// WriteQuorum is W, the replicas that apply a write before it is
	// acknowledged. The default is 1.
	WriteQuorum int
	// Lag is how long a write takes to reach each of the other replicas.
	Lag Lag
	// Latency is how long a call takes. The call takes effect halfway. It is
	// slept, whatever Now is.
	Latency time.Duration
	// Routing is how the load balancer chooses a coordinator.
	Routing Routing
	// Causal makes a replica hold a write back until it has applied all that
	// the write's coordinator had, and keeps a client away from replicas that
	// lack what it has seen. Each user then needs a Client of its own. The
	// store cannot know of messages that users exchange outside it.
	Causal bool
	// Seed decides the routing, the quorums and a random Lag.
	Seed uint64
	// Now is the clock. The default is [time.Now].
	Now func() time.Time
	// DiscardApplyLog keeps no apply log, so that a long run takes constant
	// memory.
	DiscardApplyLog bool
}

// complete fills in the defaults and checks the result.
func (o Options) complete() (Options, error) {
	o.Replicas = cmp.Or(o.Replicas, 3)
	o.ReadQuorum = cmp.Or(o.ReadQuorum, 1)
	o.WriteQuorum = cmp.Or(o.WriteQuorum, 1)
	if o.Lag == nil {
		o.Lag = ConstantLag(0)
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	switch {
	case o.Replicas < 1 || o.Replicas > maxReplicas:
		return o, fmt.Errorf("sim: %d replicas: want 1 to %d", o.Replicas, maxReplicas)
	case o.ReadQuorum < 1 || o.ReadQuorum > o.Replicas:
		return o, fmt.Errorf("sim: a read quorum of %d: want 1 to %d, the number of replicas", o.ReadQuorum, o.Replicas)
	case o.WriteQuorum < 1 || o.WriteQuorum > o.Replicas:
		return o, fmt.Errorf("sim: a write quorum of %d: want 1 to %d, the number of replicas", o.WriteQuorum, o.Replicas)
	case o.Latency < 0:
		return o, fmt.Errorf("sim: the latency %v is negative", o.Latency)
	case o.Routing != Random && o.Routing != Sticky:
		return o, fmt.Errorf("sim: unknown routing %d", o.Routing)
	}
	return o, nil
}

// A Routing is a load balancer's policy.
type Routing int

const (
	// Random sends each call to a replica chosen anew.
	Random Routing = iota
	// Sticky sends all calls of a client to one replica. Clients get the
	// replicas in turn, starting with replica 0.
	Sticky
)

// A Lag returns how long the cluster's nth write, counted from 1, takes to
// reach one replica. It is called once for each replica outside the write's
// quorum, one call at a time, and must not call the cluster. A negative lag
// counts as none.
type Lag func(n uint64, random *rand.Rand) time.Duration

// ConstantLag delays every write by d.
func ConstantLag(d time.Duration) Lag {
	return func(uint64, *rand.Rand) time.Duration { return d }
}

// RandomLag draws each delay uniformly from low to high, so writes can overtake
// each other.
func RandomLag(low, high time.Duration) Lag {
	low, high = max(0, min(low, high)), max(0, low, high)
	return func(_ uint64, random *rand.Rand) time.Duration {
		return low + time.Duration(random.Uint64N(uint64(high-low)+1))
	}
}

// SawtoothLag climbs from low to high in even steps over period writes, drops
// back, and repeats, as Bermbach and Tai saw Amazon S3 do. With a period below
// 2 it stays at high.
func SawtoothLag(low, high time.Duration, period int) Lag {
	if period < 2 {
		return ConstantLag(high)
	}
	return func(n uint64, _ *rand.Rand) time.Duration {
		climbed := float64((n-1)%uint64(period)) / float64(period-1)
		return low + time.Duration(climbed*float64(high-low))
	}
}
