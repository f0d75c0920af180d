package uot_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
)

func succeed(uot.Stamp) error { return nil }

// read has u read key and get the given reply, and returns the violations.
func read(t require.TestingT, u *uot.User, key string, reply uot.Reply) []uot.Violation {
	violations, err := u.Read(context.Background(), key, func() (uot.Reply, error) { return reply, nil })
	require.NoError(t, err)
	return violations
}

// put has u write value to key, and returns the reply of a store that holds it.
func put(t require.TestingT, u *uot.User, key, value string) uot.Reply {
	reply := uot.Reply{Value: value, Found: true}
	require.NoError(t, u.Write(context.Background(), key, value, func(s uot.Stamp) error { reply.Stamp = s; return nil }))
	return reply
}

func lines(table *uot.Table) (all []string) {
	for _, op := range table.All() {
		all = append(all, op.String())
	}
	return all
}

func TestEachKindOfWriteIsRecorded(t *testing.T) {
	ctx, recorder := t.Context(), uot.NewRecorder(uot.Options{Now: ticking()})
	u := recorder.User("a")
	cas := func(expect, value string, swapped bool, err error) {
		got, gotErr := u.CompareAndSet(ctx, "x", expect, expect != "", value, func(uot.Stamp) (bool, error) { return swapped, err })
		require.Equal(t, swapped, got)
		require.Equal(t, err, gotErr)
	}
	cas("", "1", true, nil)
	cas("0", "2", false, nil)
	cas("1", "3", false, context.DeadlineExceeded)
	require.Empty(t, read(t, u, "x", uot.Reply{Value: "1", Found: true}))
	require.Len(t, read(t, u, "x", uot.Reply{Value: "2", Found: true}), 2, "it was not swapped")
	require.NoError(t, u.Delete(ctx, "x", succeed))
	require.Empty(t, read(t, u, "log", uot.Reply{Elements: []string{}}))
	require.NoError(t, u.Append(ctx, "log", "1", succeed))
	require.NoError(t, u.Append(ctx, "log", "b", succeed))
	require.Empty(t, read(t, u, "log", uot.Reply{Elements: []string{"1", "b"}}))
	require.Empty(t, read(t, u, "log", uot.Reply{Value: "1b", Found: true}))
	require.Len(t, read(t, u, "log", uot.Reply{}), 1)

	require.Equal(t, []string{
		`a cas "x" from nothing to "1"`, `a cas "x" from "0" to "2" (not swapped)`, `a cas "x" from "1" to "3" (unknown)`,
		`a read "x" = "1"`, `a read "x" = "2"`, `a delete "x"`, `a read "log" = nothing`, `a append "log" += "1"`, `a append "log" += "b"`,
		`a read "log" = [1,"b"]`, `a read "log" = "1b"`, `a read "log" = nothing`,
	}, lines(recorder.History()))
	require.Equal(t, uot.Counters{Reads: 6, Writes: 6, Unknown: 1, Unchecked: 2, ReadYourWrites: 2, MonotonicReads: 1}, recorder.Counters())
}

func TestWithStampsACompareAndSetAndAnAppendAreWrites(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{Mode: uot.Stamped, Now: ticking()})
	u := recorder.User("a")
	first := put(t, u, "x", "1")
	_, err := u.CompareAndSet(t.Context(), "x", "0", true, "2", func(uot.Stamp) (bool, error) { return false, nil })
	require.NoError(t, err)
	require.Empty(t, read(t, u, "x", first))
	require.NoError(t, u.Append(t.Context(), "x", "3", succeed))
	require.Len(t, read(t, u, "x", first), 1)

	history := recorder.History()
	require.Regexp(t, `^a write "x" = "a@\w+\.2" \(fail\)$`, history.At(1).String())
	require.Regexp(t, `^a write "x" = "a@\w+\.4"$`, history.At(3).String())
}

func TestTransactionsAreRecordedAndRaiseNoAlarm(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{Now: ticking()})
	u := recorder.User("a")
	old := put(t, u, "x", "0")
	for i, end := range []func(){
		u.Abort,
		func() { require.Error(t, u.Commit(t.Context(), func() error { return outcomes[uot.Failed] })) },
		func() { require.Panics(t, func() { _ = u.Commit(t.Context(), func() error { panic("driver") }) }) },
	} {
		u.Begin()
		require.Empty(t, read(t, u, "x", put(t, u, "x", fmt.Sprint("new", i))))
		end()
		u.Abort()
		require.Empty(t, read(t, u, "x", old))
	}
	require.Equal(t, uot.Counters{Reads: 6, Writes: 4, Unchecked: 3}, recorder.Counters())
	u.Begin()
	u.Begin()
	require.NoError(t, u.Commit(t.Context(), func() error { return nil }))

	var boundaries []string
	for _, op := range recorder.History().All() {
		if op.Kind >= uot.Begin {
			boundaries = append(boundaries, op.String())
		}
	}
	require.Equal(t, []string{
		"a begin", "a abort", "a begin", "a commit (fail)", "a begin", "a commit (unknown)", "a begin", "a commit (unknown)", "a begin", "a commit",
	}, boundaries)
}

func TestACancelledContextCallsAndRecordsNothing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	recorder := uot.NewRecorder(uot.Options{})
	u := recorder.User("a")
	_, readErr := u.Read(ctx, "k", nil)
	_, swapErr := u.CompareAndSet(ctx, "k", "", false, "v", nil)
	for _, err := range []error{readErr, swapErr, u.Write(ctx, "k", "v", nil), u.Delete(ctx, "k", nil), u.Append(ctx, "k", "v", nil), u.Commit(ctx, nil)} {
		require.ErrorIs(t, err, context.Canceled)
	}
	require.Zero(t, recorder.History().Len())
}

func TestAPanicInGetLeavesNoGapInTheNumbering(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{Now: ticking()})
	u := recorder.User("a")
	require.Panics(t, func() { _, _ = u.Read(t.Context(), "k", func() (uot.Reply, error) { panic("driver") }) })
	put(t, u, "k", "v")
	require.Equal(t, []string{`a read "k" = nothing (unknown)`, `a write "k" = "v"`}, lines(recorder.History()))
	require.Equal(t, "{a:2}", recorder.History().At(1).Logical.String())
}
