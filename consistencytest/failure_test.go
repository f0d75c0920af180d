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
)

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
