package audit

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/nats"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/uot"
)

// With this variable set to a name and a URL, the test binary is a member. It
// obeys the orders on its standard input, and writes events to its output.
const memberVariable = "AUDIT_TEST_MEMBER"

func TestMain(m *testing.M) {
	if name, url, ok := strings.Cut(os.Getenv(memberVariable), " "); ok {
		if err := serveOrders(name, url); err != nil {
			log.Fatal(err)
		}
		return
	}
	os.Exit(m.Run())
}

type order struct {
	Do    string // write, read, hang, bulk, trap, sync, stop
	Key   string
	Stamp uot.Stamp
	Trap  string // where an auditor with a violation stops: before or after it publishes, or nowhere
}

type event struct {
	Done    bool // the order is
	Stamp   uot.Stamp
	Counts  Counts
	Largest int64 // the bytes of the largest message so far

	Violations []string // of a result: the key of each
	Error      string
	Trapped    bool
}

const (
	maxPayload      = 4096
	largestMessage  = 256 << 10
	bulkViolations  = 400
	processDeadline = time.Second // of the members' SLA
)

var processNames = []string{"ann", "bob", "cy"}

func dial(ctx context.Context, url string, options nats.Options) (*nats.Bus, *natsgo.Conn, error) {
	conn, err := natsgo.Connect(url, natsgo.MaxReconnects(-1), natsgo.ReconnectWait(20*time.Millisecond), natsgo.ReconnectJitter(0, 0),
		natsgo.RetryOnFailedConnect(true))
	if err != nil {
		return nil, nil, err
	}
	bus, err := nats.NewBus(ctx, conn, options)
	return bus, conn, err
}

// A trappedBus can hold an auditor in mid-round, for the test to kill.
type trappedBus struct {
	*nats.Bus
	group   *Group
	emit    func(event)
	trap    atomic.Pointer[trap]
	largest atomic.Int64
}

// A trap says where an auditor is held, until the next trap replaces it.
type trap struct {
	where    string
	replaced chan struct{}
}

func (b *trappedBus) Publish(ctx context.Context, topic string, message []byte) error {
	b.largest.Store(max(b.largest.Load(), int64(len(message))))
	_, decided, _ := b.group.decode(message)
	hold := func(where string) {
		set := b.trap.Load()
		if decided != nil && len(decided.findings) > 0 && set != nil && set.where == where {
			b.emit(event{Trapped: true})
			<-set.replaced
		}
	}
	hold("before")
	defer hold("after")
	return b.Bus.Publish(ctx, topic, message)
}

func serveOrders(name, url string) error {
	ctx := context.Background()
	var output sync.Mutex
	bus := &trappedBus{emit: func(e event) {
		output.Lock()
		defer output.Unlock()
		_ = json.NewEncoder(os.Stdout).Encode(e)
	}}
	report := func(err error) { bus.emit(event{Error: err.Error()}) }
	var err error
	if bus.Bus, _, err = dial(ctx, url, nats.Options{MaxMessage: largestMessage, OnNotice: func(string) {}, OnSkip: func(_ string, err error) { report(err) }}); err != nil {
		return err
	}
	if bus.group, err = NewGroup(processNames, Options{Bus: bus, Interval: 200 * time.Millisecond, SLA: SLA{NetworkDelay: processDeadline}}); err != nil {
		return err
	}
	m, err := bus.group.Join(name, MemberOptions{OnError: report, OnResult: func(r Result) {
		var e event
		for _, v := range r.Violations {
			e.Violations = append(e.Violations, v.Read.Key)
		}
		bus.emit(e)
	}})
	if err != nil {
		return err
	}
	running, stop := context.WithCancel(ctx)
	defer stop()
	stopped := make(chan struct{})
	go func() {
		if err := m.Run(running); running.Err() == nil {
			log.Fatal(err)
		}
		close(stopped)
	}()

	write := func(key string) (stamp uot.Stamp) {
		_ = m.User().Write(ctx, key, "", func(s uot.Stamp) error { stamp = s; return nil })
		return stamp
	}
	read := func(key string, stamp uot.Stamp) {
		_, _ = m.User().Read(ctx, key, func() (uot.Reply, error) { return uot.Reply{Found: !stamp.IsZero(), Stamp: stamp}, nil })
	}
	for orders := json.NewDecoder(os.Stdin); ; {
		var o order
		if orders.Decode(&o) != nil {
			return nil
		}
		done := event{Done: true}
		switch o.Do {
		case "write":
			done.Stamp = write(o.Key)
		case "read":
			read(o.Key, o.Stamp)
		case "hang": // a read that the store answers when the next order comes
			_, _ = m.User().Read(ctx, o.Key, func() (uot.Reply, error) {
				bus.emit(done)
				return uot.Reply{}, orders.Decode(new(order))
			})
		case "stop":
			stop()
			bus.emit(done)
			<-stopped
			continue
		case "bulk":
			for i := range bulkViolations {
				write(fmt.Sprint(o.Key, i))
				read(fmt.Sprint(o.Key, i), uot.Stamp{})
			}
		case "trap":
			if old := bus.trap.Swap(&trap{o.Trap, make(chan struct{})}); old != nil {
				close(old.replaced)
			}
		case "sync":
			if err := m.Sync(ctx); err != nil {
				return err
			}
		}
		done.Counts, done.Largest = m.Statement().Counts, bus.largest.Load()
		bus.emit(done)
	}
}

// A process is the test's end of a member.
type process struct {
	t      *testing.T
	orders io.Writer
	done   chan event
	kill   func()
	os     *os.Process

	mu         sync.Mutex
	violations []string
	errors     []string
}

const processTimeout = time.Minute

func spawn(t *testing.T, name, url string, trapped chan<- string) *process {
	self, err := os.Executable()
	require.NoError(t, err)
	cmd := exec.Command(self)
	cmd.Env, cmd.Stderr = append(os.Environ(), memberVariable+"="+name+" "+url), os.Stderr
	p := &process{t: t, done: make(chan event, 1)}
	p.orders, err = cmd.StdinPipe()
	require.NoError(t, err)
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	p.os = cmd.Process
	p.kill = sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	t.Cleanup(p.kill)

	go func() {
		for events := json.NewDecoder(stdout); ; {
			var e event
			if events.Decode(&e) != nil {
				return
			}
			p.mu.Lock()
			p.violations = append(p.violations, e.Violations...)
			if e.Error != "" {
				p.errors = append(p.errors, e.Error)
			}
			p.mu.Unlock()
			if e.Done {
				p.done <- e
			} else if e.Trapped {
				trapped <- name
			}
		}
	}()
	return p
}

func (p *process) do(o order) event {
	require.NoError(p.t, json.NewEncoder(p.orders).Encode(o))
	select {
	case e := <-p.done:
		return e
	case <-time.After(processTimeout):
		require.FailNow(p.t, "the member does not answer", "%+v", o)
		return event{}
	}
}

func (p *process) seen() (violations, errors []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.violations), slices.Clone(p.errors)
}

// A deployment is a NATS server, three member processes, and the violations
// that the test has made them see.
type deployment struct {
	t       *testing.T
	server  *testserver.Server
	url     string // of a relay to the server, with a round trip of 50 ms
	members map[string]*process
	trapped chan string
	want    []string
}

func deploy(t *testing.T) *deployment {
	t.Parallel()
	d := &deployment{
		t: t, server: testserver.NATS(t, fmt.Sprint("max_payload: ", maxPayload)),
		members: map[string]*process{}, trapped: make(chan string, 100),
	}
	relay := testserver.NewProxy(t, d.server.Addr)
	relay.SetRoundTrip(50 * time.Millisecond)
	d.url = relay.Addr
	for _, name := range processNames {
		d.start(name)
	}
	d.all(order{Do: "sync"})
	return d
}

// start starts a member, in the place of any earlier process.
func (d *deployment) start(name string) { d.members[name] = spawn(d.t, name, d.url, d.trapped) }

// settled returns a member's counts once just so many incarnations are unfinished. On a
// loaded machine, one that is alive can miss a round.
func (d *deployment) settled(name string, unfinished uint64) Counts {
	for began := time.Now(); ; {
		counts := d.members[name].do(order{Do: "sync"}).Counts
		if counts.UnfinishedMembers == unfinished {
			return counts
		}
		require.Less(d.t, time.Since(began), processTimeout, "%+v", counts)
	}
}

func (d *deployment) all(o order) {
	for _, p := range d.members {
		p.do(o)
	}
}

// violate makes a violation that takes all three tables to see.
func (d *deployment) violate(key string) {
	ann, bob, cy := d.members["ann"], d.members["bob"], d.members["cy"]
	old := ann.do(order{Do: "write", Key: key}).Stamp
	bob.do(order{Do: "read", Key: key, Stamp: old})
	bob.do(order{Do: "write", Key: key})
	cy.do(order{Do: "read", Key: "note", Stamp: bob.do(order{Do: "write", Key: "note"}).Stamp})
	cy.do(order{Do: "read", Key: key, Stamp: old})
	d.want = append(d.want, key)
}

func (d *deployment) bulk(prefix string) {
	for name, p := range d.members {
		p.do(order{Do: "bulk", Key: prefix + name})
		for i := range bulkViolations {
			d.want = append(d.want, fmt.Sprint(prefix+name, i))
		}
	}
}

// requireEachOnce checks every member's statement, and what the witnesses were told.
func (d *deployment) requireEachOnce(witnesses ...string) {
	d.all(order{Do: "sync"})
	for name, p := range d.members {
		counts := p.do(order{Do: "sync"}).Counts
		require.Equal(d.t, Tally{Violations: uint64(len(d.want))}, counts.Causal, name)
		require.Zero(d.t, counts.Lost)
	}
	for _, name := range witnesses {
		violations, _ := d.members[name].seen()
		require.Equal(d.t, slices.Sorted(slices.Values(d.want)), slices.Sorted(slices.Values(violations)), name)
	}
}

func TestLargeTablesOutlastACrashOfTheServer(t *testing.T) {
	d := deploy(t)
	d.violate("before")
	d.bulk("before/")
	d.server.Kill()
	d.violate("during")
	d.bulk("during/")
	d.server.Start()
	d.violate("after")
	d.requireEachOnce(processNames...)
	for _, p := range d.members {
		require.Greater(t, p.do(order{}).Largest, int64(maxPayload))
	}
}

func TestAnAuditorIsKilledInMidRound(t *testing.T) {
	for _, where := range []string{"before", "after"} {
		t.Run(where+" it publishes", func(t *testing.T) {
			d := deploy(t)
			d.violate("earlier")
			d.requireEachOnce(processNames...)

			d.all(order{Do: "trap", Trap: where})
			d.violate("at stake")
			var victim string
			select {
			case victim = <-d.trapped:
			case <-time.After(processTimeout):
				require.FailNow(t, "no auditor found the violation")
			}
			d.members[victim].kill()
			delete(d.members, victim)
			d.all(order{Do: "trap"})
			survivors := slices.DeleteFunc(slices.Clone(processNames), func(name string) bool { return name == victim })
			d.requireEachOnce(survivors...)

			d.start(victim)
			d.violate("later")
			d.requireEachOnce(survivors...)
		})
	}
}

func TestMalformedAndOversizedMessagesAreReportedAndSkipped(t *testing.T) {
	d := deploy(t)
	bus, conn, err := dial(t.Context(), d.server.URL, nats.Options{})
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.Publish("consistency.stored.topic.audit/", []byte("not a frame")))
	require.NoError(t, bus.Publish(t.Context(), "audit/", []byte("not a table")))
	require.NoError(t, bus.Publish(t.Context(), "audit/", make([]byte, largestMessage+1)))

	d.violate("key")
	d.requireEachOnce(processNames...)
	for _, p := range d.members {
		_, errors := p.seen()
		var first []string // the bus delivers at least once
		for _, text := range errors {
			if !slices.Contains(first, text) {
				first = append(first, text)
			}
		}
		errors = first
		require.Len(t, errors, 3)
		require.Contains(t, errors[1], "skipped a message of 11 bytes")
		require.Contains(t, errors[2], "limit")
	}
}
