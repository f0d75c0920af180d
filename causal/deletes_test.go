package causal_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/causal"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
)

// A simRun is a workload on MiniStorage in its causal mode. One operation takes effect each millisecond, and
// half of them are writes.
type simRun struct {
	ops, users, keys, replicas int
	lag                        time.Duration // the most
	deletes                    float64       // the share of the writes
	untimed                    bool
}

func (r simRun) String() string {
	return fmt.Sprintf("users=%d,keys=%d,replicas=%d,lag=%v", r.users, r.keys, r.replicas, r.lag)
}

func (r simRun) history(t testing.TB) *uot.Table {
	now := time.Unix(1, 0)
	cluster, err := sim.New(sim.Options{
		Replicas: r.replicas, Causal: true, Lag: sim.RandomLag(0, r.lag), Now: func() time.Time { return now }, DiscardApplyLog: true,
	})
	require.NoError(t, err)
	clients, ends := make([]*sim.Client, r.users), make([]time.Time, r.users)
	for i := range clients {
		clients[i] = cluster.Client()
	}
	random, history := rand.New(rand.NewPCG(1, 2)), new(uot.Table)
	for i := range r.ops {
		now = now.Add(time.Millisecond)
		user := random.IntN(r.users)
		op := uot.Op{User: "u" + strconv.Itoa(user), Kind: uot.Write, Key: "k" + strconv.Itoa(random.IntN(r.keys)), Value: strconv.Itoa(i)}
		switch dice := random.Float64(); {
		case dice < 0.5:
			var found bool
			op.Value, found, err = clients[user].Get(context.Background(), op.Key)
			op.Kind, op.Missing = uot.Read, !found
		case dice < 0.5+r.deletes/2:
			op.Kind, op.Value, err = uot.Delete, "", clients[user].Delete(context.Background(), op.Key)
		default:
			err = clients[user].Put(context.Background(), op.Key, op.Value)
		}
		require.NoError(t, err)
		// Calls overlap those of other users.
		start := now.Add(-time.Duration(random.IntN(4)) * time.Millisecond)
		if !r.untimed {
			op.Start, op.End = ends[user], now.Add(time.Millisecond/2)
			if start.After(op.Start) {
				op.Start = start
			}
		}
		ends[user] = op.End
		require.NoError(t, history.Add(op))
	}
	return history
}

var simRuns = []simRun{
	{users: 4, keys: 2, replicas: 3, lag: 20 * time.Millisecond},
	{users: 8, keys: 10, replicas: 3, lag: 50 * time.Millisecond},
	{users: 16, keys: 100, replicas: 5, lag: 500 * time.Millisecond},
	{users: 16, keys: 1000, replicas: 3, lag: 100 * time.Millisecond},
	{users: 100, keys: 10, replicas: 5, lag: 200 * time.Millisecond},
}

func TestACausalStoreWithDeletesIsFoundCausalAndConvergent(t *testing.T) {
	for i, run := range simRuns {
		run.ops, run.deletes, run.untimed = 10_000, 0.2, i == 1
		report, err := causal.Audit(t.Context(), run.history(t), causal.Options{Models: append(model.Default(), model.Convergent)})
		require.NoError(t, err)
		for _, result := range report.Results {
			require.Equal(t, model.Result{Model: result.Model, Verdict: model.OK}, result, run)
		}
	}
}

// The time of the check alone. Loading a file takes longer, and is the same for both.
func BenchmarkDeletes(b *testing.B) {
	for _, run := range simRuns {
		for _, run.deletes = range []float64{0, 0.2} {
			b.Run(fmt.Sprint(run, ",deletes=", run.deletes), func(b *testing.B) {
				run.ops = 100_000
				history := run.history(b)
				for b.Loop() {
					report, err := causal.Audit(b.Context(), history, causal.Options{Models: []model.Model{model.Causal}})
					require.NoError(b, err)
					require.Equal(b, model.OK, report.Results[0].Verdict, report.Results[0].Reason)
				}
			})
		}
	}
}
