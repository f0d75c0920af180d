package objects

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/lww"
	"github.com/consistency/consistency/vclock"
)

var (
	machineIDs    = []string{"foo", "foo:bar", "foobar"}
	machinePrefer = []string{"c", "a", "b", "d"} // the sites get the first one only
)

// A node is one site, run once with each strategy in lockstep.
type node struct {
	name     string
	side     int // of the partition
	variants []testSite
	late     [][]func() (bool, error) // commits that may yet land, one for each variant
	own      []*modelWrite            // attempted in this incarnation
	arrived  map[string]bool          // the ids of the versions in applied messages
	visible  map[*modelWrite]bool
}

// A modelWrite knows its causal past as a set, without vectors.
type modelWrite struct {
	id, object, site, data string
	time                   int64
	deleted, acknowledged  bool
	past                   map[*modelWrite]bool
}

type machine struct {
	nodes        []*node
	incarnations int
	stripes      MemoryStripes
	writes       map[string]*modelWrite // by version id
	marks        []vclock.Clock         // vectors that sites have had
	network      []packet
	reached      map[string]int
}

type packet struct {
	from, to *node
	message  []byte
}

// agreed returns what all strategies answer.
func agreed[T any](t *rapid.T, n *node, call func(testSite) T) T {
	first := call(n.variants[0])
	for _, variant := range n.variants[1:] {
		require.Equal(t, first, call(variant), "%v differs at site %s", variant.strategy, n.name)
	}
	return first
}

// start gives the node empty metadata.
func (m *machine) start(t *rapid.T, n *node) {
	m.incarnations++
	*n = node{name: n.name, side: n.side, arrived: map[string]bool{}}
	for _, strategy := range strategies {
		s := testSite{t: t, spy: &spy{Metadata: metadataOf(t, strategy, fmt.Sprintf("%s@%016x", n.name, m.incarnations))}, clock: new(atomic.Int64)}
		s.opts = Options{
			Strategy: strategy, Metadata: s.spy, Stripes: &m.stripes, Prefer: machinePrefer[:1],
			Now: func() time.Time { return time.Unix(s.clock.Load(), 0) },
		}
		n.variants = append(n.variants, s.openAs(n.name))
	}
}

// metadataOf returns new metadata with a chosen writer in place of a random one.
func metadataOf(t require.TestingT, strategy Strategy, writer string) Metadata {
	m := new(MemoryMetadata)
	_, err := m.Commit(background, 0, []Swap{{Key: headerKey, New: encodeHeader(min(strategy, ReadRepair), writer)}})
	require.NoError(t, err)
	return m
}

func (m *machine) pick(t *rapid.T) *node {
	return m.nodes[rapid.IntRange(0, len(m.nodes)-1).Draw(t, "site")]
}

// withFault calls each variant while one of its next commits may fail, and reports
// whether the call succeeded.
func (m *machine) withFault(t *rapid.T, n *node, commits int, call func(testSite) error) bool {
	fault := rapid.SampledFrom([]string{"", "", "", "", "", "request", "reply", "late"}).Draw(t, "fault")
	passing := rapid.IntRange(0, commits-1).Draw(t, "passing")
	var late []func() (bool, error)
	ok := agreed(t, n, func(s testSite) bool {
		var land func() (bool, error)
		hook := map[string]commitHook{"request": requestLost, "reply": replyLost, "late": delayed(&land)}[fault]
		s.spy.onCommits(append(make([]commitHook, passing), hook)...)
		defer s.spy.onCommits()
		err := call(s)
		if err != nil {
			require.ErrorIs(t, err, errLost)
		}
		if land != nil {
			late = append(late, land)
		}
		return err == nil
	})
	if late != nil {
		n.late = append(n.late, late)
	}
	return ok
}

func (m *machine) write(t *rapid.T) {
	n := m.pick(t)
	w := &modelWrite{
		object: rapid.SampledFrom(machineIDs).Draw(t, "object"), site: n.name, data: fmt.Sprint(len(m.marks)),
		time:    rapid.Int64Range(0, 2).Draw(t, "time") + int64(slices.Index(m.nodes, n)%2),
		deleted: rapid.IntRange(0, 3).Draw(t, "delete") == 3, past: map[*modelWrite]bool{},
	}
	maps.Copy(w.past, n.visible)
	for _, earlier := range n.own {
		w.past[earlier] = true
	}
	m.marks = append(m.marks, n.variants[0].Received())
	w.acknowledged = m.withFault(t, n, 1, func(s testSite) (err error) {
		if s.at(w.time); w.deleted {
			_, err = s.Delete(background, w.object)
		} else {
			_, err = s.Put(background, w.object, strings.NewReader(w.data))
		}
		return err
	})
	w.id = versionID(n.variants[0].sequence.writer, n.variants[0].sequence.issued)
	if old := m.writes[w.id]; old != nil {
		require.False(t, old.acknowledged || n.visible[old], "a counter was reused")
	}
	m.writes[w.id], n.own = w, append(n.own, w)
	m.check(t, n)
}

// send puts updates on the network from any point of the logs, so that they may
// overtake those that they depend on.
func (m *machine) send(t *rapid.T) {
	from := m.pick(t)
	since := rapid.SampledFrom(m.marks).Draw(t, "since")
	if message := m.updates(t, from, since); message != nil {
		for _, to := range m.nodes {
			m.network = append(m.network, packet{from, to, message})
		}
	}
}

func (m *machine) updates(t *rapid.T, from *node, since vclock.Clock) []byte {
	return agreed(t, from, func(s testSite) []byte {
		message, err := s.Updates(background, since)
		require.NoError(t, err)
		return message
	})
}

// deliver hands over some packet, which then may stay to come again.
func (m *machine) deliver(t *rapid.T) {
	if len(m.network) == 0 {
		t.Skip()
	}
	i := rapid.IntRange(0, len(m.network)-1).Draw(t, "packet")
	p := m.network[i]
	if p.from.side != p.to.side {
		m.reached["loss"]++
	} else {
		if !m.withFault(t, p.to, 2, func(s testSite) error { return s.Apply(background, p.message) }) {
			p.to.refresh(t)
		}
		m.arrive(t, p.to, p.message)
	}
	if rapid.Bool().Draw(t, "once") {
		m.network = slices.Delete(m.network, i, i+1)
	}
}

// refresh has the variants learn together what a commit in doubt has done. Left alone,
// each would learn it at a time of its own, and their vectors would differ.
func (n *node) refresh(t *rapid.T) {
	for _, variant := range n.variants {
		_, err := variant.readProgress(background)
		require.NoError(t, err)
	}
}

func (m *machine) arrive(t *rapid.T, n *node, message []byte) {
	updates, err := decodeUpdates(message)
	require.NoError(t, err)
	for _, u := range updates {
		n.arrived[u.version.ID] = true
	}
	m.check(t, n)
	for _, u := range updates {
		if !u.isGap() && !n.visible[m.writes[u.version.ID]] {
			m.reached["held back"]++
		}
	}
}

func (m *machine) pull(t *rapid.T, to, from *node) {
	for {
		message := m.updates(t, from, agreed(t, to, testSite.Received))
		if message == nil {
			return
		}
		for _, variant := range to.variants {
			variant.receive(message)
		}
		m.arrive(t, to, message)
	}
}

// land lets a commit that had failed take effect, if it still can. Write-Repair
// refuses more of them, so there it goes first and decides for the variants.
func (m *machine) land(t *rapid.T) {
	n := m.pick(t)
	if len(n.late) == 0 {
		t.Skip()
	}
	for _, land := range n.late[0] {
		committed, err := land()
		require.NoError(t, err)
		if !committed {
			break
		}
		m.reached["late commit"]++
	}
	n.late = n.late[1:]
	n.refresh(t)
	m.check(t, n)
}

func (m *machine) restart(t *rapid.T) {
	n := m.pick(t)
	if rapid.IntRange(0, 3).Draw(t, "wipe") == 3 {
		m.pull(t, m.nodes[(slices.Index(m.nodes, n)+1)%len(m.nodes)], n)
		m.start(t, n)
		m.reached["wipe"]++
	}
	for i, variant := range n.variants {
		n.variants[i] = variant.restart()
	}
	m.check(t, n)
}

// check compares all that a site shows with the model.
func (m *machine) check(t *rapid.T, n *node) {
	visible := map[*modelWrite]bool{}
	var live []string
	for _, object := range machineIDs {
		var writes []*modelWrite
		for _, v := range agreed(t, n, func(s testSite) []Version { return s.history(object) }) {
			w := m.writes[v.ID]
			require.True(t, w != nil && w.object == object && (n.arrived[v.ID] || slices.Contains(n.own, w)), "%s comes from nowhere", v.ID)
			visible[w], writes = true, append(writes, w)
		}
		if m.checkLatest(t, n, object, writes) {
			live = append(live, object)
		}
	}
	require.Equal(t, live, agreed(t, n, func(s testSite) []string { return s.list(ListOptions{Limit: 2}) }))
	for w := range n.visible {
		require.True(t, visible[w], "%s vanished", w.id)
	}
	for _, w := range n.own {
		require.True(t, visible[w] || !w.acknowledged, "%s was acknowledged", w.id)
	}
	for w := range visible {
		for earlier := range w.past {
			require.True(t, visible[earlier] || !earlier.acknowledged, "%s shows before %s", w.id, earlier.id)
		}
	}
	n.visible = visible
}

func (m *machine) checkLatest(t *rapid.T, n *node, object string, writes []*modelWrite) (live bool) {
	frontier := slices.DeleteFunc(slices.Clone(writes), func(w *modelWrite) bool {
		return slices.ContainsFunc(writes, func(other *modelWrite) bool { return other.past[w] })
	})
	slices.SortFunc(frontier, func(a, b *modelWrite) int {
		return cmp.Or(cmp.Compare(b.time, a.time),
			cmp.Compare(slices.Index(machinePrefer, a.site), slices.Index(machinePrefer, b.site)), cmp.Compare(a.id, b.id))
	})
	live = len(frontier) > 0 && !frontier[0].deleted
	result := agreed(t, n, func(s testSite) lww.Result[Content] {
		result, found, err := s.Get(background, object)
		require.NoError(t, err)
		require.Equal(t, live, found)
		return result
	})
	if len(frontier) == 0 {
		require.Zero(t, result)
		return false
	}
	require.Len(t, result.Lost, len(frontier)-1)
	require.LessOrEqual(t, len(frontier), m.incarnations, "siblings are bounded by the sites")
	for i, v := range append([]Version{result.Latest}, result.Lost...) {
		require.Equal(t, frontier[i].id, v.ID)
	}
	if live {
		require.Equal(t, frontier[0].data, n.variants[0].dataOf(result.Latest))
	}
	m.reached["won by "+result.Rule.String()]++
	return live
}

// converge heals the network and checks the end state.
func (m *machine) converge(t *rapid.T) {
	for range len(m.nodes) {
		for i, n := range m.nodes {
			m.pull(t, n, m.nodes[(i+1)%len(m.nodes)])
			m.pull(t, m.nodes[(i+1)%len(m.nodes)], n)
		}
	}
	for _, n := range m.nodes {
		m.check(t, n)
		for _, w := range m.writes {
			require.True(t, n.visible[w] || !w.acknowledged, "site %s lost %s", n.name, w.id)
		}
		for _, object := range machineIDs {
			require.Equal(t, m.nodes[0].variants[0].history(object), n.variants[0].history(object))
		}
	}
}

func TestSitesConverge(t *testing.T) {
	t.Parallel()
	reached := map[string]int{}
	proptest.Check(t, func(t *rapid.T) {
		m := &machine{writes: map[string]*modelWrite{}, marks: []vclock.Clock{{}}, reached: reached}
		for _, name := range []string{"a", "b", "c", "d"}[:rapid.IntRange(3, 4).Draw(t, "sites")] {
			m.nodes = append(m.nodes, &node{name: name})
			m.start(t, m.nodes[len(m.nodes)-1])
		}
		t.Repeat(map[string]func(*rapid.T){
			"write": m.write, "write again": m.write, "send": m.send, "deliver": m.deliver, "deliver again": m.deliver,
			"land": m.land, "restart": m.restart,
			"partition": func(t *rapid.T) { m.pick(t).side = rapid.IntRange(0, 1).Draw(t, "side") },
			"catch up": func(t *rapid.T) {
				if to, from := m.pick(t), m.pick(t); to.side == from.side {
					m.pull(t, to, from)
				}
			},
		})
		m.converge(t)
	})
	for _, event := range []string{"loss", "held back", "late commit", "wipe", "won by vector", "won by timestamp", "won by site"} {
		require.Positive(t, reached[event], event)
	}
	t.Log(reached)
}
