package uot_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

func TestATableGivesBackWhatWasAdded(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 20, MaxUsers: 3, MaxKeys: 2}.Draw(t)
		for i := range ops {
			ops[i].Pos = uot.Position{File: rapid.SampledFrom([]string{"", "a", "b"}).Draw(t, "file"), Line: i}
			ops[i].Physical = vclock.Clock{}.With(rapid.String().Draw(t, "id"), rapid.Uint64().Draw(t, "clock"))
		}
		var got []uot.Op
		for _, op := range histories.Table(t, ops).All() {
			got = append(got, op)
		}
		require.Equal(t, ops, got)
	})
}

func TestATableKeepsListsAndExpectedValues(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		elements := rapid.SliceOfN(rapid.OneOf(rapid.String(), rapid.StringMatching(`[0-9,"\[\]]*`)), 1, 5).Draw(t, "elements")
		want := uot.Op{
			User: "u", Kind: uot.CompareAndSet, Value: uot.ListOf(elements...), List: true,
			Expect: rapid.String().Draw(t, "expect"), NotSwapped: rapid.Bool().Draw(t, "not swapped"),
			Logical: vclock.Clock{}.With("u", rapid.Uint64Range(0, 1).Draw(t, "counter")),
		}
		got := histories.Table(t, []uot.Op{want}).At(0)
		require.Equal(t, want.String(), got.String())
		require.Equal(t, want.Expect, got.Expect)
		require.Equal(t, elements, got.Elements())
		require.Equal(t, want.Logical.Get("u"), got.Logical.Get("u"))
	})
}

func TestAWriteOfNothingIsADelete(t *testing.T) {
	table, err := uot.NewTable(uot.Op{User: "u", Kind: uot.Write, Key: "k", Missing: true}, uot.Op{User: "u", Kind: uot.Delete, Key: "k"})
	require.NoError(t, err)
	require.Equal(t, uot.Op{User: "u", Kind: uot.Delete, Key: "k", Missing: true}, table.At(0))
	require.Equal(t, table.At(0), table.At(1))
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
		"a delete cannot have a value":                  {User: "u", Kind: uot.Delete, Value: "v"},
		"an append needs a value":                       {User: "u", Kind: uot.Append, Missing: true},
		"has no key and no value":                       {User: "u", Kind: uot.Commit, Key: "k"},
		"is not a list":                                 {User: "u", Kind: uot.Read, List: true, Value: `["1"]`},
		"only a compare-and-set":                        {User: "u", Kind: uot.Write, Expect: "v"},
		"cannot expect a value":                         {User: "u", Kind: uot.CompareAndSet, Expect: "v", ExpectMissing: true},
		"has the status ok":                             {User: "u", Kind: uot.CompareAndSet, NotSwapped: true, Status: uot.Unknown},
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
	require.EqualError(t, got.Kind.UnmarshalText([]byte("lock")), `"lock" is not a uot.Kind`)
}
