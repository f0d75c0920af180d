package session

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
)

// This file holds the guarantee against a literal model, which keeps no marks: it is the list
// of the writes whose responses have arrived. After each step, a new request must be due each
// of them, or doubt it. The model excuses only what the manual does.

// A modelWrite is a write of a key, or a commit in a log if the key is "log".
type modelWrite struct {
	key     string
	version int64
	at      time.Time
}

// An exchange is a request that has been served. Its response may still be on its way.
type exchange struct {
	device        *browser
	cookies       []*http.Cookie
	writes        []modelWrite
	sent, arrived int // steps; arrived is 0 until then
}

func (e *exchange) slot() string {
	if len(e.cookies) < 2 {
		return ""
	}
	return e.cookies[1].Name
}

type browserModel struct {
	*rig
	t         *rapid.T
	devices   []*browser
	exchanges []*exchange
	versions  map[string]int64 // the latest of each key
	outcomes  map[string]int
	step      int
}

func (m *browserModel) send() {
	e := &exchange{device: rapid.SampledFrom(m.devices).Draw(m.t, "device"), sent: m.step}
	writes := rapid.SampledFrom([]int{0, 0, 1, 1, 1, 2, 5, 40}).Draw(m.t, "writes")
	reads := rapid.SampledFrom([]int{0, 1, 70}).Draw(m.t, "reads")
	first := rapid.IntRange(0, 60).Draw(m.t, "first key")
	e.cookies = e.device.send(func(ctx context.Context) {
		for i := range writes {
			e.writes = append(e.writes, m.write(ctx, first+i))
		}
		for i := range reads {
			key := fmt.Sprint(first + i)
			require.Nil(m.t, m.Start(ctx, key).Read(m.versions[key], true), "a read of the latest version")
		}
	})
	if writes == 0 {
		require.Empty(m.t, e.slot())
	}
	m.exchanges = append(m.exchanges, e)
}

func (m *browserModel) write(ctx context.Context, number int) modelWrite {
	key := fmt.Sprint(number)
	if number == 1 {
		key = "log"
	}
	m.versions[key]++
	if key == "log" {
		m.Log(key).Wrote(ctx, Position{Offset: m.versions[key]})
	} else {
		m.Start(ctx, key).Wrote(m.versions[key])
	}
	return modelWrite{key, m.versions[key], m.now}
}

func (m *browserModel) deliver() {
	waiting := slices.DeleteFunc(slices.Clone(m.exchanges), func(e *exchange) bool { return e.arrived > 0 })
	if len(waiting) > 0 {
		e := rapid.SampledFrom(waiting).Draw(m.t, "response")
		e.arrived = m.step
		e.device.receive(e.cookies)
		require.LessOrEqual(m.t, len(e.device.cookieHeader()), maxCookieBytes)
	}
}

// collided reports whether a request that was sent before e's response arrived set the same
// slot after it.
func (m *browserModel) collided(e *exchange) bool {
	return e.slot() != "" && slices.ContainsFunc(m.exchanges, func(other *exchange) bool {
		return other.slot() == e.slot() && other.sent < e.arrived && other.arrived > e.arrived
	})
}

func (m *browserModel) check(ctx context.Context) {
	// A mark may be dropped for a higher one of its key, and then shares that one's fate.
	excused := map[string]int64{}
	for _, e := range m.exchanges {
		if e.arrived > 0 && m.collided(e) {
			for _, w := range e.writes {
				excused[w.key] = max(excused[w.key], w.version)
			}
		}
	}
	for _, e := range m.exchanges {
		if e.arrived == 0 {
			continue
		}
		for _, w := range e.writes {
			due, doubtful := m.ask(ctx, w.key)
			require.LessOrEqual(m.t, due, m.versions[w.key], "no mark is invented")
			switch {
			case due >= w.version:
				m.outcomes["marked"]++
			case m.options.MarkStore != nil:
				m.t.Fatalf("the store lost %v", w)
			case doubtful:
				m.outcomes["doubted"]++
			case w.version <= excused[w.key]:
				m.outcomes["collided"]++
			case m.now.Sub(w.at) > m.options.DoubtFor:
				m.outcomes["old"]++
			default:
				m.t.Fatalf("%v is forgotten: version %d is due", w, due)
			}
			require.False(m.t, doubtful && m.options.MarkStore != nil, "with a store there is no doubt")
		}
	}
}

func (m *browserModel) ask(ctx context.Context, key string) (due int64, doubtful bool) {
	if key == "log" {
		position, err := m.Log(key).Due(ctx)
		return position.Offset, err != nil
	}
	op := m.Start(ctx, key)
	due, _ = op.Due()
	return due, op.Doubtful()
}

func runBrowserModel(t *rapid.T, r *rig, devices int, outcomes map[string]int) {
	m := &browserModel{rig: r, t: t, versions: map[string]int64{}, outcomes: outcomes}
	for range devices {
		m.devices = append(m.devices, device(r))
	}
	r.pickSlot = amongThreeSlots(t)
	for m.step = 1; m.step <= 30; m.step++ {
		m.advance(rapid.SampledFrom([]time.Duration{0, time.Millisecond, time.Second, 25 * time.Second}).Draw(t, "pause"))
		if rapid.Bool().Draw(t, "send") {
			m.send()
		} else {
			m.deliver()
			rapid.SampledFrom(m.devices).Draw(t, "reader").send(m.check)
		}
	}
}

// amongThreeSlots picks among three slots, so that they are often overwritten.
func amongThreeSlots(t *rapid.T) func(int) int {
	return func(int) int { return rapid.IntRange(0, 2).Draw(t, "slot") }
}

func TestCookiesKeepOrDoubtEachWriteUnlessTwoMeetInASlot(t *testing.T) {
	outcomes := map[string]int{}
	proptest.Check(t, proptest.Repeat(2, func(t *rapid.T) {
		options := Options{User: userInHeader, ReadYourWritesOnly: rapid.Bool().Draw(t, "writes only")}
		runBrowserModel(t, newRig(t, options), 1, outcomes)
	}))
	for _, outcome := range []string{"marked", "doubted", "collided", "old"} {
		require.Greater(t, outcomes[outcome], 50, "%s in %v", outcome, outcomes)
	}
}

func TestAStoreKeepsEachWriteOnEveryDevice(t *testing.T) {
	outcomes := map[string]int{}
	proptest.Check(t, func(t *rapid.T) { runBrowserModel(t, newStoreRig(t, newMemoryStore()), 3, outcomes) })
	require.Greater(t, outcomes["marked"], 1000)
}
