package targets

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window/probe"
)

const simScheme = "sim:"

func isSim(rawURL string) bool {
	return len(rawURL) >= len(simScheme) && strings.EqualFold(rawURL[:len(simScheme)], simScheme)
}

// A simURL is a parsed sim: URL.
type simURL struct {
	cluster clusterOptions
	given   bool // whether it has any option of the cluster
	replica int  // where its clients go, or none for the load balancer
}

const none = -1

// clusterOptions are those that the writer and the readers share.
type clusterOptions struct {
	replicas, r, w, period, partition int
	low, high, latency                time.Duration
	routing                           sim.Routing
	causal                            bool
	seed                              uint64
}

// openSim builds one cluster from write, with a client for each reader.
func openSim(write string, reads []string, readers int, truth bool) (*Targets, error) {
	writer, err := parseSim(write)
	if err != nil {
		return nil, err
	}
	cluster, err := writer.cluster.build(truth)
	if err != nil {
		return nil, err
	}
	t := new(Targets)
	if truth {
		t.Cluster = cluster
	}
	if t.Writer, err = writer.client(cluster, writer.cluster.replicas); err != nil {
		return nil, err
	}
	// The zones take turns, which staggers the readers of each one evenly.
	for range readers {
		for _, read := range reads {
			zone, rawURL := splitZone(read)
			reader, err := parseSim(rawURL)
			if err != nil {
				return nil, err
			}
			if reader.given && reader.cluster != writer.cluster {
				return nil, errors.New("sim: the store's options belong in --write, and --read takes only replica=N")
			}
			client, err := reader.client(cluster, writer.cluster.replicas)
			if err != nil {
				return nil, err
			}
			if reader.replica != none {
				zone = cmp.Or(zone, "replica "+strconv.Itoa(reader.replica))
			}
			t.Zones = append(t.Zones, probe.Zone{Name: cmp.Or(zone, "sim"), Store: client, Readers: 1})
		}
	}
	return t, nil
}

func (u simURL) client(cluster *sim.Cluster, replicas int) (*sim.Client, error) {
	switch {
	case u.replica == none:
		return cluster.Client(), nil
	case u.replica >= replicas:
		return nil, noSuchReplica(u.replica, replicas)
	}
	return cluster.ClientAt(u.replica), nil
}

func noSuchReplica(replica, replicas int) error {
	return fmt.Errorf("sim: there is no replica %d: they are numbered 0 to %d", replica, replicas-1)
}

func (o clusterOptions) build(truth bool) (*sim.Cluster, error) {
	lag := sim.RandomLag(o.low, o.high)
	if o.period > 0 {
		lag = sim.SawtoothLag(o.low, o.high, o.period)
	}
	cluster, err := sim.New(sim.Options{
		Replicas: o.replicas, ReadQuorum: o.r, WriteQuorum: o.w,
		Lag: lag, Latency: o.latency, Routing: o.routing, Causal: o.causal, Seed: o.seed, DiscardApplyLog: !truth,
	})
	switch {
	case err != nil:
		return nil, err
	case o.partition >= o.replicas:
		return nil, noSuchReplica(o.partition, o.replicas)
	case o.partition != none:
		cluster.Partition(o.partition)
	}
	return cluster, nil
}

// parseSim reads "sim:" and its options, which may follow "?" or "//?".
func parseSim(rawURL string) (simURL, error) {
	const lag = 100 * time.Millisecond
	u := simURL{cluster: clusterOptions{replicas: 3, r: 1, w: 1, partition: none, low: lag, high: lag}, replica: none}
	if strings.Contains(rawURL, "@") { // the errors below would show a password
		return u, errors.New("sim: there is no user or host, only options, as in sim:?lag=100ms")
	}
	query, err := url.ParseQuery(strings.TrimPrefix(strings.TrimLeft(rawURL[len(simScheme):], "/"), "?"))
	if err != nil {
		return u, fmt.Errorf("sim: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		values := query[name]
		if len(values) > 1 {
			return u, fmt.Errorf("sim: the option %s is given twice", text.Quote(name))
		}
		want, ok := u.set(name, values[0])
		if want == "" {
			return u, fmt.Errorf("sim: there is no option %s, only lag, period, replicas, r, w, routing, causal, latency, partition, seed and replica", text.Quote(name))
		}
		if !ok {
			return u, fmt.Errorf("sim: %s is %s, and must be %s", name, text.Quote(values[0]), want)
		}
		u.given = u.given || name != "replica"
	}
	if u.cluster.period > 0 && u.cluster.low == u.cluster.high {
		return u, errors.New("sim: period needs a range to climb, such as lag=10ms..1s")
	}
	return u, nil
}

// set sets an option. It returns what the option takes, or "" if there is no
// such option, and whether value is of that kind.
func (u *simURL) set(name, value string) (want string, ok bool) {
	number := func(to *int, least int) (string, bool) {
		n, err := strconv.Atoi(value)
		*to = n
		return fmt.Sprintf("a whole number from %d up", least), err == nil && n >= least
	}
	duration := func(to *time.Duration, value string) bool {
		d, err := time.ParseDuration(value)
		*to = d
		return err == nil && d >= 0
	}
	var err error
	switch o := &u.cluster; name {
	case "replica":
		return number(&u.replica, 0)
	case "replicas":
		return number(&o.replicas, 1)
	case "r":
		return number(&o.r, 1)
	case "w":
		return number(&o.w, 1)
	case "period":
		return number(&o.period, 2)
	case "partition":
		return number(&o.partition, 0)
	case "lag":
		low, high, isRange := strings.Cut(value, "..")
		if !isRange {
			high = low
		}
		return "a time such as 100ms, or a range such as 10ms..1s", duration(&o.low, low) && duration(&o.high, high) && o.low <= o.high
	case "latency":
		return "a time such as 5ms", duration(&o.latency, value)
	case "routing":
		o.routing, ok = map[string]sim.Routing{"random": sim.Random, "sticky": sim.Sticky}[value]
		return "random or sticky", ok
	case "causal":
		o.causal, err = strconv.ParseBool(cmp.Or(value, "true"))
		return "true or false", err == nil
	case "seed":
		o.seed, err = strconv.ParseUint(value, 10, 64)
		return "a whole number from 0 up", err == nil
	}
	return "", false
}
