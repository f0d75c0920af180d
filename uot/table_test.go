package uot_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/literal"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

func TestATableGivesBackWhatWasAdded(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		ops := literal.Shape{MaxOps: 20, MaxUsers: 3, MaxKeys: 2}.Draw(t)
		for i := range ops {
			ops[i].Pos = uot.Position{File: rapid.SampledFrom([]string{"", "a", "b"}).Draw(t, "file"), Line: i}
			ops[i].Physical = vclock.Clock{}.With(rapid.String().Draw(t, "id"), rapid.Uint64().Draw(t, "clock"))
		}
		var got []uot.Op
		for _, op := range literal.Table(t, ops).All() {
			got = append(got, op)
		}
		require.Equal(t, ops, got)
	})
}

func TestALargeTableKeepsEachValue(t *testing.T) {
	var table uot.Table
	for i := range 40_000 {
		require.NoError(t, table.Add(uot.Op{User: "u", Kind: uot.Write, Value: fmt.Sprint(i)}))
	}
	for i, op := range table.All() {
		require.Equal(t, fmt.Sprint(i), op.Value)
	}
}

func TestMalformedOperationsAreRefused(t *testing.T) {
	for want, op := range map[string]uot.Op{
		"operation 1: the operation has no user":        {Kind: uot.Read},
		"f:3: the operation is not a read":              {User: "u", Pos: uot.Position{File: "f", Line: 3}},
		"the status is not":                             {User: "u", Kind: uot.Read, Status: 7},
		"deletes are not supported":                     {User: "u", Kind: uot.Write, Missing: true},
		"a send needs the message's id":                 {User: "u", Kind: uot.Send, Missing: true},
		"a read that found nothing cannot have a value": {User: "u", Kind: uot.Read, Missing: true, Value: "v"},
		"outside the years":                             {User: "u", Kind: uot.Read, Start: time.Date(2300, 1, 1, 0, 0, 0, 0, time.UTC)},
		"ends 1s before it starts":                      {User: "u", Kind: uot.Read, Start: time.Unix(2, 0), End: time.Unix(1, 0)},
	} {
		var table uot.Table
		err := table.Add(op)
		require.ErrorAs(t, err, new(*uot.InputError))
		require.ErrorContains(t, err, want)
		require.Zero(t, table.Len())
	}
}

func TestKindAndStatusAreWordsInJSON(t *testing.T) {
	want := uot.Op{User: "u", Kind: uot.Receive, Status: uot.Unknown}
	data, err := json.Marshal(want)
	require.NoError(t, err)
	require.Contains(t, string(data), `"Kind":"receive"`)
	require.Contains(t, string(data), `"Status":"unknown"`)
	var got uot.Op
	require.NoError(t, json.Unmarshal(data, &got))
	require.Equal(t, want, got)
	require.EqualError(t, got.Kind.UnmarshalText([]byte("cas")), `"cas" is not a uot.Kind`)
}
