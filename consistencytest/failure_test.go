package consistencytest_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/model"
)

func TestARunThatShowsNothingPrintsNoVerdictOfOk(t *testing.T) {
	got := inBubble(t, func(t testing.TB) {
		consistencytest.Require(t, consistencytest.Split(newMapStore(), newMapStore()), model.MonotonicReads)
	})
	require.Contains(t, got.failure, "a Workload with a longer Duration")
	require.NotContains(t, got.failure, "VERDICT")
	require.NotContains(t, got.failure, "To check it again")
}

func TestAFailureThroughSplitTellsTheClientsApart(t *testing.T) {
	for m, want := range map[model.Model]string{
		model.ReadYourWrites: `(?s)write "key.*the writer of store 1.*read "key.*the reader of store 1`,
		model.Eventual:       `(?s)the store broke eventual, in a run that used Put and Delete; .*final-reader`,
	} {
		got := inBubble(t, func(t testing.TB) {
			consistencytest.Require(t, consistencytest.Split(newMapStore(), newMapStore()), m)
		})
		require.Regexp(t, want, got.failure)
	}
}

func TestANoticeNamesTheOptionAndNotTheFlag(t *testing.T) {
	got := inBubble(t, func(t testing.TB) {
		r := consistencytest.New(t, consistencytest.Options{})
		replica := newMapStore()
		_ = r.User("ann", replica).Put(t.Context(), "k", "old")
		time.Sleep(time.Second)
		bob := r.User("bob", consistencytest.Split(newMapStore(), replica))
		_ = bob.Put(t.Context(), "k", "new")
		time.Sleep(time.Second)
		_, _, _ = bob.Get(t.Context(), "k")
		r.Require(model.ReadYourWrites)
	})
	require.Contains(t, got.log.String(), "(Options.OrderedWrites)")
}

// In both runs every model holds, so the verdicts alone would make a page that looks like a pass.
func TestThePageOfAFailureWithoutAViolationOpensWithItsCause(t *testing.T) {
	for cause, fail := range map[string]func(r *consistencytest.Recording, alive, dead consistencytest.Store){
		"the store was not available enough: 2 of 12 calls succeeded": func(r *consistencytest.Recording, _, _ consistencytest.Store) {
			r.RequireAvailability(consistencytest.Availability{MinShare: 0.5})
		},
		"the verdict is unknown: after 1s, reader-of-standby could not read": func(r *consistencytest.Recording, alive, dead consistencytest.Store) {
			r.RequireConvergence(time.Second, alive, consistencytest.Named("standby", dead))
		},
	} {
		test := func(t testing.TB) {
			alive := newMapStore()
			dead := newSwitchedStore()
			dead.down.Store(true)
			r := consistencytest.New(t, consistencytest.Options{})
			_ = r.User("ann", alive).Put(t.Context(), "k", "1")
			_, _, _ = r.User("ann", alive).Get(t.Context(), "k")
			for range 10 {
				time.Sleep(time.Second)
				_, _, _ = r.User("bob", dead).Get(t.Context(), "k")
			}
			fail(r, alive, dead)
		}
		var page []byte
		synctest.Test(t, func(t *testing.T) { // the saved files go when this ends
			var err error
			page, err = os.ReadFile(filepath.Join(filepath.Dir(watch(t, test).saved(t, "history")), "report.html"))
			require.NoError(t, err)
		})
		for _, want := range []string{"<title>✕ The test failed, because " + cause, "</span> holds", "Note: The store stopped answering"} {
			require.True(t, strings.Contains(string(page), want), want)
		}
	}
}
