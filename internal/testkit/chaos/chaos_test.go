//go:build unix

package chaos

import (
	"encoding/json"
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/audit"
	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/internal/testkit/bustest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

var (
	faultCount = flag.Int("faults", len(faults), "how many faults to inject; each kind comes once before any comes again")
	seed       = flag.Uint64("seed", 1, "decides the faults' order, victims and lengths")
)

const (
	roundTrip     = 50 * time.Millisecond
	longestOutage = 1500 * time.Millisecond // three rounds of the audit
)

// A deployment is three sites, three members and three NATS nodes, and one PostgreSQL.
type deployment struct {
	t       *testing.T
	random  *rand.Rand
	role    role // without a name
	nodes   []*testserver.Server
	running map[string]*process
	all     []*process // that ever ran
}

func deploy(t *testing.T) *deployment {
	d := &deployment{t: t, random: rand.New(rand.NewPCG(*seed, 0)), nodes: bustest.NATSCluster(t, 3), running: map[string]*process{}}
	var relays []string
	for _, node := range d.nodes {
		relay := testserver.NewProxy(t, node.Addr)
		relay.SetRoundTrip(roundTrip)
		relays = append(relays, relay.Addr)
	}
	d.role = role{NATS: strings.Join(relays, ","), Postgres: testserver.Postgres(t).URL, Stripes: t.TempDir()}
	pool, err := pgxpool.New(t.Context(), d.role.Postgres)
	require.NoError(t, err)
	defer pool.Close()
	require.NoError(t, postgres.NewStore(pool, postgres.StoreOptions{}).CreateTable(t.Context()))

	for _, name := range slices.Concat(siteNames, memberNames) {
		d.start(name)
	}
	d.awaitMembers()
	return d
}

func (d *deployment) start(name string) {
	r := d.role
	r.Name = name
	r.Seed = d.random.Uint64()
	d.running[name] = spawn(d.t, r)
	d.all = append(d.all, d.running[name])
}

// awaitMembers waits until each member has had a result, and so is known to the others.
// Nobody can miss a process that is killed before it has ever reached the bus.
func (d *deployment) awaitMembers() {
	for _, name := range memberNames {
		d.running[name].await("result", 0)
	}
}

// outage lets a fault last.
func (d *deployment) outage() { time.Sleep(time.Duration(d.random.Int64N(int64(longestOutage)))) }

func (d *deployment) restart(name string, end func(*process)) {
	end(d.running[name])
	d.outage()
	d.start(name)
}

func (d *deployment) pause(name string) {
	d.running[name].signal(syscall.SIGSTOP)
	d.outage()
	d.running[name].signal(syscall.SIGCONT)
}

// A fault strikes the first, second or third of its kind of victim, and ends again.
type fault struct {
	name   string
	inject func(d *deployment, victim int)
}

var faults = []fault{
	{"kill a site", func(d *deployment, i int) { d.restart(siteNames[i], (*process).kill) }},
	{"pause a site", func(d *deployment, i int) { d.pause(siteNames[i]) }},
	{"kill a member", func(d *deployment, i int) {
		d.awaitMembers()
		d.restart(memberNames[i], (*process).kill)
	}},
	{"stop a member", func(d *deployment, i int) {
		d.awaitMembers()
		d.restart(memberNames[i], (*process).stop)
	}},
	{"pause a member", func(d *deployment, i int) { d.pause(memberNames[i]) }},
	{"kill a node", func(d *deployment, i int) {
		d.nodes[i].Kill()
		d.outage()
		d.nodes[i].Start()
	}},
	{"pause a node", func(d *deployment, i int) {
		d.nodes[i].Freeze()
		d.outage()
		d.nodes[i].Thaw()
	}},
	{"empty all disks", func(d *deployment, _ int) {
		for _, node := range d.nodes {
			node.Kill()
		}
		d.outage()
		for _, node := range d.nodes {
			node.EraseDisk()
			node.Start()
		}
	}},
}

func TestSitesAndMembersOutlastKillsAndPauses(t *testing.T) {
	d := deploy(t)
	began := time.Now()
	var order []int
	for len(order) < *faultCount {
		order = append(order, d.random.Perm(len(faults))...)
	}
	for _, kind := range order[:*faultCount] {
		victim := d.random.IntN(3)
		t.Logf("%5.1f s: %s (%d)", time.Since(began).Seconds(), faults[kind].name, victim)
		faults[kind].inject(d, victim)
		d.outage()
	}
	for _, p := range d.running {
		p.ask("finish", "finished")
	}
	d.checkSites()
	t.Logf("%5.1f s: the sites agree", time.Since(began).Seconds())
	d.checkAudit()
	t.Logf("%5.1f s: the audit is complete", time.Since(began).Seconds())
}

// said returns what all processes have said after a word.
func (d *deployment) said(word string) []string {
	var all []string
	for _, p := range d.all {
		all = append(all, p.said(word)...)
	}
	return all
}

// checkSites requires that all sites have the same versions in the same order, with the
// data of every put that was acknowledged.
func (d *deployment) checkSites() {
	first := d.running[siteNames[0]].ask("show", "state")
	for _, name := range siteNames[1:] {
		require.True(d.t, first == d.running[name].ask("show", "state"), "site %s differs", name)
	}
	acknowledged := d.said("acknowledged")
	require.NotEmpty(d.t, acknowledged)
	require.Empty(d.t, missing(acknowledged, strings.Fields(first)), "acknowledged puts are lost")
	d.t.Logf("%d acknowledged puts, and %d versions", len(acknowledged), len(strings.Fields(first)))
}

// missing returns the items of want that are not in got.
func missing(want, got []string) []string {
	slices.Sort(got)
	return slices.DeleteFunc(slices.Clone(want), func(item string) bool {
		_, found := slices.BinarySearch(got, item)
		return found
	})
}

// checkAudit requires that each call is judged, or counted as lost, or was made by an
// incarnation that the statement calls unfinished.
func (d *deployment) checkAudit() {
	var crashes, unsure uint64 // the incarnations without a last table, and those that may lack it
	var owedCalls uint64       // by the others
	var owedViolations []string
	for _, p := range d.all {
		switch {
		case !slices.Contains(memberNames, p.name):
		case p.killed:
			crashes++
		case len(p.said("unsure")) > 0:
			unsure++
		default:
			owedCalls += uint64(len(p.said("call")))
			owedViolations = append(owedViolations, p.said("planted")...)
		}
	}
	require.NotEmpty(d.t, owedViolations)

	for _, name := range memberNames {
		d.statement(name) // after this, all that the running members did is judged
	}
	for _, name := range memberNames {
		// On a loaded machine a running member can miss a round, and is unfinished until the next.
		counts := d.statement(name)
		for began := time.Now(); counts.UnfinishedMembers > crashes+unsure; counts = d.statement(name) {
			require.Less(d.t, time.Since(began), patience, "%+v", counts)
		}
		d.t.Logf("%s: %+v", name, counts)
		require.GreaterOrEqual(d.t, counts.UnfinishedMembers, crashes)
		require.GreaterOrEqual(d.t, counts.Operations+counts.Lost, owedCalls)
		require.LessOrEqual(d.t, uint64(len(missing(owedViolations, d.said("violation")))), counts.Lost, "violations went unreported")
		require.GreaterOrEqual(d.t, counts.Causal.Violations+counts.Lost, uint64(len(owedViolations)))
	}
	require.Empty(d.t, missing(d.said("violation"), d.said("planted")), "false alarms")
	d.t.Logf("%d calls, %d of them by incarnations that did not crash; %d crashes; %d planted violations, %d of them by those",
		len(d.said("call")), owedCalls, crashes, len(d.said("planted")), len(owedViolations))
}

func (d *deployment) statement(name string) (counts audit.Counts) {
	require.NoError(d.t, json.Unmarshal([]byte(d.running[name].ask("statement", "statement")), &counts))
	return counts
}
