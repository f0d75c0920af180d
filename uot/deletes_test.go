package uot_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

var modes = []uot.Mode{uot.Plain, uot.Stamped, uot.OnlineOnly}

func TestADeleteRaisesNoAlarmAndTheDeletedValueDoes(t *testing.T) {
	for _, mode := range modes {
		recorder := uot.NewRecorder(uot.Options{Mode: mode, Now: ticking()})
		ann, bob := recorder.User("ann"), recorder.User("bob")
		value := put(t, ann, "k", "v")
		require.Empty(t, read(t, bob, "k", value))
		require.NoError(t, ann.Delete(t.Context(), "k", succeed))
		for range 2 {
			require.Empty(t, read(t, ann, "k", uot.Reply{}))
			require.Empty(t, read(t, bob, "k", uot.Reply{}))
		}

		own, other := read(t, ann, "k", value), read(t, bob, "k", value)
		require.Regexp(t, `^\[read-your-writes: ann read "\S+" from "k", after deleting it\]$`, fmt.Sprint(own))
		require.Regexp(t, `^\[monotonic-reads: bob read "\S+" from "k", after finding it deleted\]$`, fmt.Sprint(other))
		require.Equal(t, `ann delete "k"`, other[0].Missed.String())

		put(t, ann, "k", "again")
		require.Error(t, bob.Delete(t.Context(), "k", func(uot.Stamp) error { return outcomes[uot.Failed] }))
		require.Len(t, read(t, ann, "k", uot.Reply{}), 1, "one delete is overwritten, and the other failed")
		require.Error(t, ann.Delete(t.Context(), "k", func(uot.Stamp) error { return outcomes[uot.Unknown] }))
		put(t, ann, "k", "once more")
		require.Empty(t, read(t, ann, "k", uot.Reply{}), "a delete that timed out may land late")
	}
}

func TestKeysThatMayVanishAreUncheckedOnlyWhenNothingIsFound(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{Mode: uot.Stamped, MayVanish: func(key string) bool { return strings.HasPrefix(key, "cache/") }})
	u := recorder.User("a")
	old := put(t, u, "cache/k", "1")
	put(t, u, "cache/k", "2")
	put(t, u, "k", "1")
	require.Empty(t, read(t, u, "cache/k", uot.Reply{}))
	require.Equal(t, uot.Unknown, recorder.History().At(3).Status)
	require.Len(t, read(t, u, "cache/k", old), 1)
	require.Len(t, read(t, u, "k", uot.Reply{}), 1)
	require.Equal(t, uot.Counters{Reads: 3, Writes: 3, Unchecked: 1, ReadYourWrites: 2}, recorder.Counters())
}

func TestATombstoneOfAnotherProcessIsChecked(t *testing.T) {
	process := func(name string) *uot.User { return uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly}).User(name) }
	ann, bob := process("ann"), process("bob")
	value := put(t, bob, "k", "v")
	read(t, ann, "k", value)
	var tombstone uot.Reply
	require.NoError(t, ann.Delete(t.Context(), "k", func(s uot.Stamp) error { tombstone.Stamp = s; return nil }))
	require.Empty(t, read(t, bob, "k", tombstone))
	require.Empty(t, read(t, bob, "k", uot.Reply{}), "the store has purged the tombstone")
	require.Len(t, read(t, bob, "k", value), 1)
	put(t, bob, "k", "again")
	require.Len(t, read(t, bob, "k", tombstone), 1)
}

func TestDeletesPastTheCapAreUncheckedAndNeverAlarms(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly})
	ann, bob := recorder.User("ann"), recorder.User("bob")
	put(t, ann, "k", "v")
	for i := range 4097 {
		require.NoError(t, bob.Delete(t.Context(), []string{"k", "other"}[min(i, 1)], succeed))
	}
	require.Empty(t, read(t, ann, "k", uot.Reply{}))
	require.Equal(t, uot.Counters{Reads: 1, Writes: 4098, Unchecked: 1, Forgotten: 4096}, recorder.Counters())
}

func (s *mapStore) Delete(_ context.Context, key string) error {
	s.Lock()
	defer s.Unlock()
	delete(s.values, key)
	return nil
}

func TestWrapDeletesIfTheStoreDoes(t *testing.T) {
	type deleter interface {
		Delete(ctx context.Context, key string) error
	}
	store, recorder := &mapStore{values: map[string]string{"k": "v"}}, uot.NewRecorder(uot.Options{})
	require.NoError(t, recorder.User("a").Wrap(store).(deleter).Delete(t.Context(), "k"))
	require.Empty(t, store.values)
	require.Equal(t, []string{`a delete "k"`}, lines(recorder.History()))
	require.NotImplements(t, (*deleter)(nil), recorder.User("a").Wrap(struct{ uot.Store }{store}))
}

// The oracle knows which delete each read saw, and the checks do so only with
// tombstones.
func TestDeletesAreJudgedAsWritesOfNothing(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(3, func(t *rapid.T) {
		ops, deleted := drawScript(t), map[string]bool{}
		want := histories.Execution(ops)
		ops = slices.Clone(ops)
		for i, op := range ops {
			if op.Kind == uot.Write && rapid.IntRange(0, 2).Draw(t, "delete") == 0 {
				ops[i].Kind, deleted[op.Value] = uot.Delete, true
			}
			ops[i].Missing = op.Missing || op.Kind == uot.Read && deleted[op.Value]
		}
		for _, mode := range modes { // Plain ignores the tombstones
			blamed := replay(t, ops, uot.NewRecorder(uot.Options{Mode: mode, Now: ticking()}).User)
			require.Subset(t, want.Violations(model.ReadYourWrites), blamed[model.ReadYourWrites])
			for _, m := range []model.Model{model.ReadYourWrites, model.MonotonicReads} {
				for _, i := range blamed[m] {
					require.NotEmpty(t, want.Violations(m))
					require.LessOrEqual(t, want.Violations(m)[0], i, "an alarm before the first violation")
					tally[fmt.Sprint(mode, " alarm on a delete: ", deleted[ops[i].Value])]++
				}
				for _, i := range want.Violations(m) {
					if mode != uot.Plain && ops[i].Value != "" {
						require.Contains(t, blamed[m], i)
					}
				}
				tally[fmt.Sprint("ok with deletes: ", len(deleted) > 0 && len(blamed[m]) == 0)]++
			}
		}
	}))
	tally.Require(t, "0 alarm on a delete: true", "2 alarm on a delete: true", "0 alarm on a delete: false", "ok with deletes: true")
}
