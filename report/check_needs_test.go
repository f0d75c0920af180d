package report

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// committed returns a transaction that a user ran from one second to another.
func committed(user string, start, end int64, statements ...uot.Op) []uot.Op {
	begin := uot.Op{Kind: uot.Begin, Start: time.Unix(start, 0)}
	commit := uot.Op{Kind: uot.Commit, End: time.Unix(end, 0)}
	ops := slices.Concat([]uot.Op{begin}, statements, []uot.Op{commit})
	for i := range ops {
		ops[i].User = user
	}
	return ops
}

func TestJSONSaysWhichOrderAnAnomalyNeeds(t *testing.T) {
	write := func(key, value string) uot.Op { return uot.Op{Kind: uot.Write, Key: key, Value: value} }
	read := func(key, value string) uot.Op { return uot.Op{Kind: uot.Read, Key: key, Value: value} }
	appendToX := func(value string) uot.Op { return uot.Op{Kind: uot.Append, Key: "x", Value: value} }
	for name, test := range map[string]struct {
		history      []uot.Op
		sessions     bool
		cause, needs string
	}{
		"a read from the future": {cause: "G1c", needs: "realtime", history: slices.Concat(
			committed("ann", 1, 2, read("x", "1")),
			committed("bob", 3, 4, write("x", "1")))},
		"a stale read": {cause: "stale-snapshot", needs: "realtime", history: slices.Concat(
			committed("bob", 1, 2, write("x", "1")),
			committed("ann", 3, 4, uot.Op{Kind: uot.Read, Key: "x", Missing: true}))},
		"real time orders the writes, and is not on the cycle": {cause: "stale-snapshot", needs: "realtime", history: slices.Concat(
			committed("bob", 1, 2, write("x", "1")),
			committed("bob", 3, 10, write("x", "2"), write("y", "2")),
			committed("cid", 4, 10, read("y", "2"), write("z", "3")),
			committed("ann", 5, 10, read("z", "3"), read("x", "1")))},
		"one user's appends in the wrong order": {cause: "G0", needs: "process", sessions: true, history: slices.Concat(
			committed("ann", 1, 2, appendToX("1")),
			committed("ann", 3, 4, appendToX("2")),
			committed("bob", 5, 6, uot.Op{Kind: uot.Read, Key: "x", Value: uot.ListOf("2", "1"), List: true}))},
		"two that read from each other": {cause: "G1c", history: slices.Concat(
			committed("ann", 1, 4, write("x", "1"), read("y", "1")),
			committed("bob", 1, 4, write("y", "1"), read("x", "1")))},
	} {
		t.Run(name, func(t *testing.T) {
			options := consistency.Options{Models: []model.Model{model.StrictSerializable}, Sessions: test.sessions}
			audit, err := consistency.Check(t.Context(), histories.Table(t, test.history), options)
			require.NoError(t, err)

			var out struct {
				Witnesses []struct{ Cause, Needs string }
			}
			require.NoError(t, json.Unmarshal([]byte(rendered(t, Check{Report: audit}.WriteJSON)), &out))
			require.Len(t, out.Witnesses, 1)
			require.Equal(t, test.cause, out.Witnesses[0].Cause)
			require.Equal(t, test.needs, out.Witnesses[0].Needs)
		})
	}
}
