package sim_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
)

// audit records a random run, partitions and all, and checks it.
func audit(t *rapid.T, adjust func(*sim.Options), models ...model.Model) *consistency.Report {
	w := drawWorld(t, adjust)
	recorder := uot.NewRecorder(uot.Options{Now: func() time.Time {
		w.now = w.now.Add(1) // so that operations do not overlap
		return w.now
	}})
	var users []uot.Store
	for i, client := range w.clients {
		users = append(users, recorder.User(string(rune('a'+i))).Wrap(client))
	}
	w.play(
		func(user int, key, value string) { _ = users[user].Put(t.Context(), key, value) },
		func(user int, key string) { _, _, _ = users[user].Get(t.Context(), key) })
	report, err := consistency.Check(t.Context(), recorder.History(), consistency.Options{Models: models})
	require.NoError(t, err)
	return report
}

// requireKept allows a run in which a partition let no read succeed.
func requireKept(t *rapid.T, report *consistency.Report, m model.Model) {
	for _, op := range report.History.All() {
		if op.Kind == uot.Read && op.Status == uot.OK {
			require.Equal(t, model.OK, report.Result(m).Verdict, m)
			return
		}
	}
}

func TestTheCausalModeAlwaysPassesCausalAlthoughReadsAreStale(t *testing.T) {
	stale := 0
	proptest.Check(t, func(t *rapid.T) {
		report := audit(t, func(o *sim.Options) { o.Causal = true }, model.Causal, model.Convergent, model.ReadAfterWrite)
		requireKept(t, report, model.Causal)
		requireKept(t, report, model.Convergent)
		stale += len(report.Result(model.ReadAfterWrite).Violations)
	})
	require.Positive(t, stale)
}

func TestRandomRoutingGetsCaught(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		report := audit(t, func(o *sim.Options) {
			o.Replicas, o.ReadQuorum, o.WriteQuorum = max(3, o.Replicas), 1, 1
			o.Routing, o.Causal, o.Lag = sim.Random, false, sim.ConstantLag(200*ms)
		})
		require.Equal(t, model.Violated, report.Result(model.Causal).Verdict)
	})
}

func TestStickyRoutingKeepsAUsersOwnGuaranteesButNotCausality(t *testing.T) {
	caught := 0
	proptest.Check(t, func(t *rapid.T) {
		report := audit(t, func(o *sim.Options) {
			o.ReadQuorum, o.WriteQuorum, o.Routing, o.Causal = 1, 1, sim.Sticky, false
		})
		requireKept(t, report, model.ReadYourWrites)
		requireKept(t, report, model.MonotonicReads)
		caught += len(report.Result(model.Causal).Violations)
	})
	require.Positive(t, caught)
}

func TestOverlappingQuorumsAreLinearizable(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		report := audit(t, func(o *sim.Options) { o.ReadQuorum = o.Replicas - o.WriteQuorum + 1 }, model.Linearizable)
		requireKept(t, report, model.Linearizable)
	})
}
