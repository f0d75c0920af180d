package audit

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

func TestATableThatTheBusLostIsSentAgain(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.write(bob, "k", uot.OK)
	w.report(bob)
	w.log = w.log[:len(w.log)-1]
	w.read(bob, "k", uot.Stamp{})
	require.Equal(t, []string{"bob"}, w.fullRound().Missing)
	counts := w.fullRound().Counts
	require.Equal(t, []uint64{2, 1, 0}, []uint64{counts.Operations, counts.Causal.Violations, counts.Lost})
}

func TestAnOldTableThatComesAgainAfterItsResultExpiredIsNotJudgedAgain(t *testing.T) {
	w := newWorld(t, 1, Options{})
	w.write(ann, "k", uot.OK)
	w.read(ann, "k", uot.Stamp{})
	w.report(ann)
	old := w.log[len(w.log)-1]
	for range 3 {
		w.fullRound()
		w.expired = len(w.log) - 1
		w.start(ann)
	}
	w.log = append(w.log, old)
	w.deliver(ann)
	require.Equal(t, w.members[ann].rounds.me, w.members[ann].rounds.history.members[ann].latest.incarnation)
	w.fullRound()
	require.Equal(t, Tally{Violations: 1}, w.totals().Causal)
}

func TestAnAuditorWhoseDecisionLosesAuditsAgain(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.audit(ann)
	w.audit(bob)
	w.deliver(bob)
	require.Equal(t, uint64(2), w.members[bob].rounds.toAudit)
}

func TestARestartWithAClockThatIsBehindOrStandsStillIsNoFalseAlarm(t *testing.T) {
	for _, behind := range []time.Duration{0, time.Hour} {
		w := newWorld(t, 2, Options{})
		before := w.clock
		w.start(ann)
		first := w.write(ann, "k", uot.OK)
		w.fullRound()

		w.clock = before.Add(-behind)
		w.start(ann)
		second := w.write(ann, "j", uot.OK)
		w.read(bob, "k", first)
		w.read(bob, "j", second)
		w.write(ann, "k", uot.OK)
		require.Equal(t, model.OK, w.fullRound(bob, ann).Counts.Verdict(model.Causal))
		require.Equal(t, uint64(5), w.totals().Operations)
		require.Equal(t, w.members[ann].rounds.me, w.members[bob].rounds.history.members[ann].latest.incarnation)
	}
}

func TestTwoProcessesOfOneMemberMayOverlap(t *testing.T) {
	w := newWorld(t, 2, Options{})
	outgoing := w.members[ann]
	w.start(ann)
	incoming := w.members[ann]

	w.members[ann] = outgoing
	old, last := w.write(ann, "k", uot.OK), w.write(ann, "k", uot.OK)
	w.members[ann] = incoming
	w.read(bob, "k", last)
	w.tell(bob, ann)
	w.read(ann, "k", old)
	require.Positive(t, w.fullRound().Waiting)

	require.NoError(t, outgoing.publishTable(context.Background(), table{last: true}))
	require.Equal(t, Tally{Violations: 1}, w.fullRound().Counts.Causal)
	require.False(t, w.members[bob].rounds.hasStopped(ann))
}

func TestNobodyWaitsForWhatAMemberDidAfterItStopped(t *testing.T) {
	w := newWorld(t, 2, Options{})
	require.NoError(t, w.members[bob].publishTable(context.Background(), table{last: true}))
	w.read(ann, "k", w.write(bob, "k", uot.OK))
	require.Equal(t, Tally{Unknown: 1}, w.fullRound(ann).Counts.Causal)
}

func TestAMemberThatDoesNotKeepUpWithTheBusDoesNotFloodIt(t *testing.T) {
	w := newWorld(t, 1, Options{MaxRecords: 100})
	published := 0
	for range 50 {
		for range 60 {
			w.write(ann, "k", uot.OK)
		}
		w.report(ann)
		table, _ := w.last()
		published += len(table.Ops)
	}
	require.Equal(t, 120, published)

	w.fullRound()
	w.fullRound()
	require.Equal(t, uint64(3000), w.totals().Operations+w.totals().Lost)
	require.GreaterOrEqual(t, w.totals().Operations, uint64(100))
}

func TestMemoryIsBoundedWhileNobodyAudits(t *testing.T) {
	w := newWorld(t, 2, Options{MaxRecords: 100})
	for range 50 {
		for range 60 {
			w.write(ann, "k", uot.Unknown)
		}
		w.report(ann)
		w.deliver(ann)
		require.LessOrEqual(t, max(w.kept(ann), w.members[ann].rounds.history.backlog(), w.unjudged(ann)), 100)
	}
}

func TestAReadStopsWaitingBeforeItsTableOverflows(t *testing.T) {
	w := newWorld(t, 2, Options{MaxRecords: 100})
	w.read(ann, "k", w.write(bob, "k", uot.OK))
	for range 20 {
		for range 10 {
			w.write(ann, "j", uot.OK)
		}
		w.fullRound(ann)
	}
	require.Equal(t, []uint64{201, 0}, []uint64{w.totals().Operations, w.totals().Lost})
}

func TestATableThatIsLostForGoodIsCounted(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.write(bob, "k", uot.OK)
	w.report(bob)
	w.log = w.log[:len(w.log)-1]
	w.read(bob, "k", uot.Stamp{})
	w.report(bob)
	w.start(bob)
	w.fullRound()
	w.fullRound()
	require.Equal(t, Counts{Lost: 2, UnfinishedMembers: 1}, w.totals())
}
