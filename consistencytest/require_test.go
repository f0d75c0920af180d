package consistencytest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
	"github.com/consistency/consistency/window/probe"
)

// readOwnStaleWrite has alice write twice to a replica that lags by a second, and
// read 100 ms after the second write.
func readOwnStaleWrite(t testing.TB) *consistencytest.Recording {
	cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(time.Second)})
	r := consistencytest.New(t, consistencytest.Options{})
	alice := r.User("alice", consistencytest.Split(cluster.ClientAt(0), cluster.ClientAt(1)))
	require.NoError(t, alice.Put(t.Context(), "other", "x"))
	require.NoError(t, alice.Put(t.Context(), "cart", "1 book"))
	time.Sleep(2 * time.Second)
	r.Annotate("the sale begins")
	require.NoError(t, alice.Put(t.Context(), "cart", "2 books"))
	time.Sleep(100 * time.Millisecond)
	value, _, err := alice.Get(t.Context(), "cart")
	require.NoError(t, err)
	require.Equal(t, "1 book", value)
	return r
}

func TestAFailureExplainsItselfAndSavesItsEvidence(t *testing.T) {
	dir := t.TempDir()
	got := inBubble(t, func(s testing.TB) {
		s.Setenv("TMPDIR", dir)
		readOwnStaleWrite(s).Require(model.ReadYourWrites, model.MonotonicReads)
	})
	for _, want := range []string{
		"consistencytest: the store broke read-your-writes\n",
		"1 operation and 2s behind, age 100ms\n",
		"The read started 100ms after a newer write had ended.",
		`alice read "1 book" from key "cart", after writing the newer "2 books" there.`,
		`2. Later, alice wrote "2 books" to key "cart" (operation 3).`,
		`shrunk to 3 operations:
  +0s    alice write "cart" = "1 book" through the writer of store 1
  +2s    [the sale begins]
  +2s    alice write "cart" = "2 books" through the writer of store 1
  +2.1s  alice read "cart" = "1 book" through the reader of store 1
`,
		" check --model ", "read-your-writes,monotonic-reads",
	} {
		require.Contains(t, got.failure, want)
	}
	for label, operations := range map[string]int{"history": 4, "shrunk": 3} {
		history, err := trace.Load(t.Context(), trace.Options{}, got.saved(t, label))
		require.NoError(t, err)
		require.Equal(t, operations, history.Len())
		again, err := consistency.Check(t.Context(), history, consistency.Options{})
		require.NoError(t, err)
		require.Equal(t, model.Violated, again.Result(model.ReadYourWrites).Verdict)
	}
	page, err := os.ReadFile(filepath.Join(filepath.Dir(got.saved(t, "history")), "report.html"))
	require.NoError(t, err)
	require.Contains(t, string(page), "the sale begins")
	require.True(t, strings.HasSuffix(got.saved(t, "report"), "/report.html"))
}

func TestAFailureIsToldEvenIfNothingCanBeSaved(t *testing.T) {
	got := inBubble(t, func(s testing.TB) {
		missing := filepath.Join(s.TempDir(), "missing")
		s.Setenv("TMPDIR", missing)
		s.Setenv("TMP", missing)
		readOwnStaleWrite(s).Require()
	})
	require.Contains(t, got.failure, "shrunk to 3 operations")
	require.Contains(t, got.failure, "history: not saved: ")
	require.NotContains(t, got.failure, "To check it again")
}

func TestQuorumsThatMeetPassAndOthersFail(t *testing.T) {
	failures := map[bool]int{}
	proptest.Check(t, func(rt *rapid.T) {
		options := sim.Options{
			ReadQuorum: rapid.IntRange(1, 2).Draw(rt, "R"), WriteQuorum: rapid.IntRange(1, 2).Draw(rt, "W"),
			Lag: sim.ConstantLag(time.Minute), Latency: time.Duration(rapid.IntRange(0, 2).Draw(rt, "latency")) * time.Millisecond,
		}
		workload := consistencytest.Workload{Users: rapid.IntRange(1, 3).Draw(rt, "users"), Keys: 1, Operations: 25, Seed: rapid.Uint64().Draw(rt, "seed")}
		got := inBubble(t, func(s testing.TB) {
			r := consistencytest.New(s, consistencytest.Options{})
			r.Run(workload, newCluster(s, options).Client())
			r.Require(model.All()...)
		})
		violated := strings.Contains(got.failure, "the store broke")
		failures[violated]++
		if options.ReadQuorum+options.WriteQuorum > 3 {
			require.False(rt, violated, got.failure)
		} else if violated {
			require.Contains(rt, got.failure, "shrunk to")
		}
	})
	require.Greater(t, failures[true], 30)
	require.Greater(t, failures[false], 10)
}

func TestRealTimeIsJudgedWhileTheClockStandsStill(t *testing.T) {
	got := inBubble(t, func(s testing.TB) {
		cluster := newCluster(s, sim.Options{Lag: sim.ConstantLag(time.Second)})
		r := consistencytest.New(s, consistencytest.Options{})
		_ = r.User("alice", cluster.ClientAt(0)).Put(s.Context(), "k", "v")
		_, _, _ = r.User("bob", cluster.ClientAt(1)).Get(s.Context(), "k")
		r.Require(model.Linearizable)
	})
	require.Contains(t, got.failure, "the store broke linearizable")
}

func TestTellingPutsAWriteInTheListenersPast(t *testing.T) {
	for _, tell := range []bool{false, true} {
		got := inBubble(t, func(s testing.TB) {
			cluster := newCluster(s, sim.Options{Lag: sim.ConstantLag(time.Second)})
			r := consistencytest.New(s, consistencytest.Options{})
			alice, bob := r.User("alice", cluster.ClientAt(0)), r.User("bob", cluster.ClientAt(1))
			_ = alice.Put(s.Context(), "k", "v")
			_, _, _ = alice.Get(s.Context(), "k")
			if tell {
				alice.Tell(bob)
			}
			_, _, _ = bob.Get(s.Context(), "k")
			r.Require(model.Causal)
		})
		require.Equal(t, tell, strings.Contains(got.failure, "bob received that message"), got.failure)
		require.Equal(t, tell, got.failure != "")
	}
}

func TestARunThatShowsNothingFails(t *testing.T) {
	refuse := func(context.Context, string, string) error { return errors.New("password\x1b rejected") }
	accept := func(context.Context, string, string) error { return nil }
	empty := func(context.Context, string) (string, bool, error) { return "", false, nil }
	broken := func(context.Context, string) (string, bool, error) { return "", false, errors.New("no route") }
	for want, store := range map[string]consistencytest.Store{
		`(?s)unknown: no read succeeded\n.*calls of the store failed. First, user. tried to read "key.": no route`: consistencytest.Funcs(accept, broken),
		`(?s)unknown: no write succeeded\n.*password\\x1b rejected`:                                                consistencytest.Funcs(refuse, empty),
		`unknown: no read found a value`:                                                                           consistencytest.Funcs(accept, empty),
	} {
		require.Regexp(t, want, inBubble(t, func(s testing.TB) { consistencytest.Require(s, store, model.MonotonicReads) }).failure)
	}
	require.Contains(t, watch(t, func(s testing.TB) { consistencytest.New(s, consistencytest.Options{}).Require() }).failure, "unknown: nothing was recorded")
}

func TestAnUnknownVerdictFails(t *testing.T) {
	untimed, err := uot.NewTable(uot.Op{User: "a", Kind: uot.Write, Value: "1"}, uot.Op{User: "a", Kind: uot.Read, Value: "1"})
	require.NoError(t, err)
	check := func(history *uot.Table, options consistency.Options) string {
		return watch(t, func(s testing.TB) { consistencytest.RequireHistory(s, history, options) }).failure
	}
	require.Empty(t, check(untimed, consistency.Options{}))
	require.Regexp(t, `(?s)unknown: no times\n.* --skew 5ms `, check(untimed, consistency.Options{Models: model.All(), Skew: 5 * time.Millisecond}))
	require.Contains(t, check(nil, consistency.Options{}), "unknown: nothing was recorded")
	require.Contains(t, check(untimed, consistency.Options{Models: []model.Model{"strong"}}), "there is no verdict")
}

func TestBoundsOnStaleness(t *testing.T) {
	for bound, want := range map[consistencytest.Bound]string{
		{Age: 100 * time.Millisecond}:                   "",
		{Age: 99 * time.Millisecond}:                    "broken by 1 read; the worst started 100ms after a newer write had ended, and 99ms is allowed",
		{Operations: 1, Time: 3 * time.Second}:          "",
		{Age: 99 * time.Millisecond, Time: time.Second}: "the worst was 2s behind, and 1s is allowed",
		{}:                                 "a bound needs a field above zero",
		{Age: time.Second, Operations: -1}: "a bound needs a field above zero",
	} {
		got := inBubble(t, func(s testing.TB) { readOwnStaleWrite(s).RequireStaleness(bound) })
		require.Contains(t, got.failure, want)
		require.Equal(t, want == "", got.failure == "", got.failure)
	}
}

func TestABoundTellsItsWorstRead(t *testing.T) {
	got := inBubble(t, func(s testing.TB) {
		cluster := newCluster(s, sim.Options{Lag: sim.ConstantLag(time.Hour)})
		r := consistencytest.New(s, consistencytest.Options{})
		alice := r.User("alice", consistencytest.Split(cluster.ClientAt(0), cluster.ClientAt(1)))
		_ = alice.Put(s.Context(), "k", "first")
		time.Sleep(2 * time.Hour)
		for i := range 3 {
			_ = alice.Put(s.Context(), "k", fmt.Sprint(i))
			_, _, _ = alice.Get(s.Context(), "k")
		}
		r.RequireStaleness(consistencytest.Bound{Operations: 1})
	})
	require.Contains(t, got.failure, "broken by 2 reads; the worst was 5 operations behind, and 1 is allowed")
	require.Contains(t, got.failure, `alice read "first" from key "k" (operation 7)`)
}

func TestNoBoundAllowsAnInventedValue(t *testing.T) {
	got := inBubble(t, func(s testing.TB) {
		r := consistencytest.New(s, consistencytest.Options{})
		r.Run(consistencytest.Workload{}, consistencytest.Funcs(newMapStore().Put, func(context.Context, string) (string, bool, error) { return "junk", true, nil }))
		r.RequireStaleness(consistencytest.Bound{Age: time.Hour})
	})
	require.Contains(t, got.failure, "which nobody wrote")
}

func TestRequireWindow(t *testing.T) {
	run := func(lag, limit time.Duration) *spy {
		dir := t.TempDir()
		return inBubble(t, func(s testing.TB) {
			s.Setenv("TMPDIR", dir)
			cluster := newCluster(s, sim.Options{Lag: sim.ConstantLag(lag)})
			consistencytest.RequireWindow(s, consistencytest.Split(cluster.ClientAt(0), cluster.ClientAt(1)), limit, probe.Options{})
		})
	}
	// The probe's own default would stop waiting after 5 s.
	passed := run(8*time.Second, 8*time.Second)
	require.Empty(t, passed.failure)
	require.Contains(t, passed.log.String(), "the window is within 8s")

	got := run(300*time.Millisecond, 250*time.Millisecond)
	require.Contains(t, got.failure, "the window is not within 250ms: 10 of 10 windows exceeded")
	require.Contains(t, got.failure, " window --max-window 250ms ")
	log, err := os.Open(got.saved(t, "log"))
	require.NoError(t, err)
	defer log.Close()
	again, err := probe.ReadLog(t.Context(), log)
	require.NoError(t, err)
	verdict, _ := again.Judge(250 * time.Millisecond)
	require.Equal(t, model.Violated, verdict)

	require.Contains(t, run(time.Hour, time.Second).failure, "the window is not within 1s")
	refused := inBubble(t, func(s testing.TB) {
		put := func(context.Context, string, string) error { return uot.NotApplied(errors.New("read only")) }
		consistencytest.RequireWindow(s, consistencytest.Funcs(put, newMapStore().Get), time.Second, probe.Options{})
	})
	require.Regexp(t, "could not start: .*read only", refused.failure)
}
