package isolation_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/isolation"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot/trace"
)

func BenchmarkWeakLevels(b *testing.B) {
	history := workload.Transactions{Count: 125_000, Size: 8, Users: 100, Keys: 10_000, Untimed: true}.Table()
	for _, level := range []model.Model{model.ReadAtomic, model.TransactionalCausal} {
		b.Run(string(level), func(b *testing.B) {
			for b.Loop() {
				require.Equal(b, "o", verdicts(audit(b, history, isolation.Options{Models: []model.Model{level}, Sessions: true})))
			}
		})
	}
}

// BenchmarkAllLevels checks each history beside loading it, and at two sizes, which
// shows how the time grows.
func BenchmarkAllLevels(b *testing.B) {
	for _, shape := range []struct {
		name string
		workload.Transactions
	}{
		{"lists-serial", workload.Transactions{Size: 4, Keys: 100, Lists: true, Serial: true}},
		{"lists-snapshots", workload.Transactions{Size: 4, Keys: 100, Lists: true}},
		{"registers-serial", workload.Transactions{Size: 4, Keys: 100, Serial: true}},
		{"registers-snapshots", workload.Transactions{Size: 4, Keys: 100}},
		{"registers-snapshots-many-keys", workload.Transactions{Size: 4, Keys: 10_000}},
		{"deletes", workload.Transactions{Size: 4, Keys: 100, Serial: true, Deletes: 0.1}},
		{"repeated-values", workload.Transactions{Size: 4, Keys: 100, Serial: true, Values: 5}},
		{"one-user-each", workload.Transactions{Size: 4, Keys: 100, UserEach: true}},
		{"timeouts", workload.Transactions{Size: 4, Keys: 100, Timeouts: 0.5, Serial: true}},
		{"one-hot-key", workload.Transactions{Size: 2, Keys: 1}},
	} {
		for _, count := range []int{10_000, 100_000} {
			b.Run(fmt.Sprint(shape.name, "/", count), func(b *testing.B) {
				shape.Count, shape.Users = count, 16
				history := shape.Table()
				var file bytes.Buffer
				require.NoError(b, trace.Write(&file, history, trace.JSONLines))
				b.Run("load", func(b *testing.B) {
					for b.Loop() {
						_, err := trace.Read(b.Context(), bytes.NewReader(file.Bytes()), "", trace.Options{})
						require.NoError(b, err)
					}
				})
				b.Run("check", func(b *testing.B) {
					for b.Loop() {
						require.NotContains(b, verdicts(audit(b, history, isolation.Options{})), "u")
					}
				})
			})
		}
	}
}
