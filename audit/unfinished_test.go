package audit

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// stop has member i publish its last table.
func (w *world) stop(i int) { w.members[i].publishLastTable(context.Background()) }

// The oracle counts the restarts that no orderly stop came before.
func TestAStatementCountsTheCrashesAndPassesOnlyIfAllIsJudged(t *testing.T) {
	reached := map[model.Verdict]int{}
	proptest.Check(t, func(t *rapid.T) {
		s := newScript(t, Options{})
		s.stale = rapid.IntRange(0, 1).Draw(t, "stale")
		var crashes uint64
		for range rapid.IntRange(1, 4).Draw(t, "restarts") {
			s.play(15)
			i := s.pick(len(s.members))
			if s.pick(3) == 0 {
				crashes++
			} else {
				s.stop(i)
			}
			s.start(i)
		}
		s.finish()
		for i := range s.members {
			counts := s.members[i].Statement().Counts
			require.Equal(t, crashes, counts.UnfinishedMembers)
			if crashes == 0 {
				require.Equal(t, s.reads, counts.Reads, "an orderly stop loses nothing")
				require.Zero(t, counts.Lost)
			} else {
				require.NotEqual(t, model.OK, counts.Verdict(model.Causal))
			}
			reached[counts.Verdict(model.Causal)]++
		}
	})
	require.Len(t, reached, 3)
}

func TestACrashShowsAsSoonAsTheMemberRestarts(t *testing.T) {
	w := newWorld(t, 1, Options{})
	w.read(ann, "k", w.write(ann, "k", uot.OK))
	w.fullRound()
	w.read(ann, "k", uot.Stamp{})
	w.start(ann)
	text := w.members[ann].Statement().String()
	require.Contains(t, text, "\nincomplete: no last table from 1 member incarnation that crashed or fell silent\n")
	require.Contains(t, text, "causal            unknown")
}

func TestAnIncarnationIsUnfinishedOnlyWhileItIsSilent(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.fullRound(ann)
	require.EqualValues(t, 1, w.totals().UnfinishedMembers)
	w.fullRound()
	require.Zero(t, w.totals().UnfinishedMembers)

	outgoing := w.members[bob]
	w.start(bob)
	w.fullRound()
	require.EqualValues(t, 1, w.totals().UnfinishedMembers)
	outgoing.publishLastTable(t.Context())
	w.deliver(ann)
	require.Zero(t, w.totals().UnfinishedMembers)
}

func TestACrashOutlastsItsTablesAndAllWhoSawThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1, Options{})
		w.start(ann)
		w.fullRound()
		time.Sleep(silentIntervals * defaultInterval)
		for range 2 * maxIncarnations {
			w.write(ann, "k", uot.OK)
			w.fullRound()
			w.expired = len(w.log) - 1
			w.stop(ann)
			w.start(ann)
			require.EqualValues(t, 1, w.totals().UnfinishedMembers)
		}
	})
}

func TestADecisionThatOnlySomeGotBeforeALossIsCountedOnce(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.write(bob, "k", uot.OK)
	w.read(bob, "k", uot.Stamp{})
	w.report(bob)
	w.fullRound(ann)
	w.members[bob].read = len(w.log) // the bus loses all that he has not read

	w.round++
	w.report(ann)
	w.deliver(bob)
	w.report(bob)
	w.deliver(bob)
	due, isAuditor := w.members[bob].rounds.auditDue()
	require.True(t, isAuditor)
	require.True(t, due.After(w.members[bob].rounds.toAuditSince), "he waits for the decision that her table tells of")

	w.members[ann].recoverFromLoss(t.Context())
	w.fullRound(bob, ann)
	for i := range w.members {
		counts := w.members[i].Statement().Counts
		require.Equal(t, []uint64{2, 1}, []uint64{counts.Operations, counts.Causal.Violations})
	}
}
