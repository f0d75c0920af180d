package objects

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/nats"
	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// siteVariable turns the test binary into a site. It holds the site's name, and
// the URLs of PostgreSQL and NATS.
const siteVariable = "OBJECTS_TEST_SITE"

func TestMain(m *testing.M) {
	if config := strings.Fields(os.Getenv(siteVariable)); len(config) == 3 {
		runSite(config[0], config[1], config[2])
		return
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A holdingBus can stop publishing, as if the process were about to crash.
type holdingBus struct {
	Bus
	hold atomic.Bool
}

func (b *holdingBus) Publish(ctx context.Context, topic string, message []byte) error {
	if b.hold.Load() {
		select {}
	}
	return b.Bus.Publish(ctx, topic, message)
}

// runSite answers each line of its input with a line, until the input ends.
func runSite(name, postgresURL, natsURL string) {
	log.SetFlags(0)
	metadata := postgres.NewMetadata(must(pgxpool.New(background, postgresURL)), postgres.MetadataOptions{Table: "site_" + name})
	must(0, metadata.CreateTable(background))
	site := must(Open(background, name, Options{
		Strategy: strategies[name[0]-'a'], Metadata: metadata, OnError: func(err error) { log.Print(err) },
	}))
	conn := must(natsgo.Connect(natsURL, natsgo.MaxReconnects(-1), natsgo.ReconnectWait(10*time.Millisecond), natsgo.ReconnectJitter(0, 0)))
	bus := &holdingBus{Bus: must(nats.NewBus(background, conn, nats.Options{}))}

	for in := bufio.NewScanner(os.Stdin); in.Scan(); fmt.Println() {
		switch command, argument, _ := strings.Cut(in.Text(), " "); command {
		case "replicate":
			// There is one round of catch-up, and only from the named peers, so that
			// the test knows which way an update took.
			opts := ReplicateOptions{Peers: append(strings.Fields(argument), name), CatchUpInterval: time.Hour}
			go func() { log.Fatal(site.Replicate(background, bus, opts)) }()
		case "hold":
			bus.hold.Store(true)
		case "put":
			fmt.Print(must(site.Put(background, "doc", strings.NewReader(argument))).ID)
		case "delete":
			fmt.Print(must(site.Delete(background, "doc")).ID)
		case "show":
			result, _, err := site.Get(background, "doc")
			fmt.Print(must(result, err).Latest.ID)
			for _, v := range must(site.History(background, "doc")) {
				fmt.Print(" ", v.ID)
			}
		}
	}
}

type process struct {
	t   *testing.T
	cmd *exec.Cmd
	in  io.Writer
	out *bufio.Reader

	mu     sync.Mutex
	stderr strings.Builder
}

func startProcess(t *testing.T, config ...string) *process {
	self, err := os.Executable()
	require.NoError(t, err)
	p := &process{t: t, cmd: exec.Command(self)}
	p.cmd.Env = append(os.Environ(), siteVariable+"="+strings.Join(config, " "))
	p.cmd.Stderr = p
	p.in, err = p.cmd.StdinPipe()
	require.NoError(t, err)
	out, err := p.cmd.StdoutPipe()
	require.NoError(t, err)
	p.out = bufio.NewReader(out)
	require.NoError(t, p.cmd.Start())
	t.Cleanup(p.kill)
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.stderr.Write(b)
}

func (p *process) reports() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.stderr.String()
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
}

func (p *process) do(command string) string {
	_, _ = fmt.Fprintln(p.in, command)
	line, err := p.out.ReadString('\n')
	require.NoError(p.t, err, p.reports())
	return strings.TrimSpace(line)
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	started := time.Now()
	for !holds() {
		require.Less(t, time.Since(started), time.Minute, what)
		time.Sleep(10 * time.Millisecond)
	}
	t.Log(what, "after", time.Since(started).Round(time.Millisecond))
}

// testProcesses runs three sites, one of each strategy, as separate processes.
func testProcesses(t *testing.T, postgresURL string) {
	server := testserver.NATS(t)
	conn, err := natsgo.Connect(server.URL, natsgo.MaxReconnects(-1), natsgo.ReconnectWait(10*time.Millisecond))
	require.NoError(t, err)
	defer conn.Close()
	bus, err := nats.NewBus(background, conn, nats.Options{})
	require.NoError(t, err)
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	stream, err := js.Stream(background, "consistency")
	require.NoError(t, err)

	start := func(name, peers string) *process {
		p := startProcess(t, name, postgresURL, server.URL)
		p.do("replicate " + peers)
		return p
	}
	var acknowledged []string
	write := func(p *process, command string) { acknowledged = append(acknowledged, p.do(command)) }
	converge := func(what string, sites ...*process) {
		t.Helper()
		eventually(t, what, func() bool {
			first := sites[0].do("show")
			for _, p := range sites[1:] {
				if p.do("show") != first {
					return false
				}
			}
			return len(strings.Fields(first)) > len(acknowledged)
		})
		shown := strings.Fields(sites[0].do("show"))
		require.ElementsMatch(t, acknowledged, shown[1:])
		require.Equal(t, shown[1], shown[0])
		// A process that is killed with a message in hand delays its successor by 2 s.
		eventually(t, "all is acknowledged", func() bool {
			idle := true
			for info := range stream.ListConsumers(background).Info() {
				idle = idle && info.NumAckPending == 0 && (info.NumPending == 0 || len(sites) < 3)
			}
			return idle
		})
	}

	a, b, c := start("a", ""), start("b", ""), start("c", "")
	for _, p := range []*process{a, b, c, a, b, c} {
		write(p, "put x")
	}
	converge("three sites converge", a, b, c)

	require.NoError(t, bus.Publish(background, "objects/updates", []byte("junk")))
	require.NoError(t, bus.Publish(background, "objects/updates", make([]byte, maxMessage+1)))
	_, err = js.Publish(background, "consistency.stored.topic.objects/updates", []byte("not even a frame of the bus"))
	require.NoError(t, err)
	write(b, "put after the bad messages")
	converge("bad messages are skipped", a, b, c)
	for _, p := range []*process{a, b, c} {
		eventually(t, "and reported", func() bool { return strings.Count(p.reports(), "skip") >= 3 })
		assert.Contains(t, p.reports(), `it does not start with "LWWU"`)
		assert.Contains(t, p.reports(), "it has 1,048,577 bytes")
	}

	a.do("hold")
	write(a, "put committed and never published")
	a.kill()
	require.NotContains(t, b.do("show"), acknowledged[len(acknowledged)-1])
	a = start("a", "")
	converge("a crash before publication loses nothing", a, b, c)

	c.kill()
	write(a, "put while c is down")
	write(b, "delete")
	c = start("c", "")
	converge("a site that was down catches up from the bus", a, b, c)

	server.Kill()
	for _, p := range []*process{a, b, c} {
		write(p, "put while the server is down")
	}
	server.Start()
	converge("the sites outlast a crash of the server", a, b, c)

	c.kill()
	write(b, "delete")
	converge("two sites go on", a, b)
	require.NoError(t, stream.Purge(background))
	c = start("c", "a")
	converge("a site catches up from a peer on what the bus has lost", a, b, c)
}
