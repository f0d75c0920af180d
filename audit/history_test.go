package audit

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/journal"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

const ann, bob, cy = 0, 1, 2

func TestAReadWaitsForItsSource(t *testing.T) {
	w := newWorld(t, 2, Options{})
	first, second := w.write(bob, "k", uot.OK), w.write(bob, "k", uot.OK)
	w.write(ann, "other", uot.OK)
	w.read(ann, "k", second)
	w.read(ann, "k", first)

	for range 3 {
		result := w.fullRound(ann)
		require.Equal(t, []string{"bob"}, result.Missing)
		require.Equal(t, uint64(2), result.Waiting)
	}
	require.Equal(t, Counts{Operations: 1, UnfinishedMembers: 1}, w.totals())
	require.Equal(t, 2, w.unjudged(ann), "a member keeps what is not judged")

	result := w.fullRound()
	require.Empty(t, result.Missing)
	require.Len(t, result.Violations, 1)
	require.Equal(t, fmt.Sprintf(`monotonic-reads, causal: ann read the write %s from "k", although it knew of %s, which overwrites that`,
		first.ID(), second.ID()), result.Violations[0].String())
	require.Zero(t, w.unjudged(ann))
}

func TestAReadWaitsForAnOverwriteThatHasNotArrived(t *testing.T) {
	w := newWorld(t, 3, Options{})
	old := w.write(ann, "k", uot.OK)
	w.read(bob, "k", old)
	w.write(bob, "k", uot.OK)
	w.tell(bob, cy)
	w.read(cy, "k", old)
	require.Equal(t, uint64(1), w.fullRound(ann, cy).Waiting)
	require.Equal(t, []model.Model{model.Causal}, w.fullRound().Violations[0].Models)
}

func TestPatienceEndsTheWaitOnceAndCastsDoubtOnlyOnOlderValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 3, Options{Patience: time.Minute})
		w.read(ann, "k", w.write(bob, "k", uot.OK)) // bob is never heard from again
		require.Equal(t, uint64(1), w.fullRound(ann, cy).Waiting)
		time.Sleep(time.Minute)
		require.Equal(t, Tally{Unknown: 1}, w.fullRound(ann, cy).Counts.Causal)

		w.read(ann, "k", w.write(ann, "k", uot.OK))
		require.Equal(t, model.OK, w.fullRound(cy, ann).Counts.Verdict(model.Causal))
	})
}

func TestACollectedValueIsStillJudged(t *testing.T) {
	w := newWorld(t, 2, Options{})
	old := w.write(ann, "k", uot.OK)
	w.write(ann, "k", uot.OK)
	w.fullRound()
	require.Equal(t, 2, w.kept(bob), "bob may still read the old value")
	w.tell(ann, bob)
	w.fullRound()
	require.Equal(t, 1, w.kept(bob))

	w.read(bob, "k", old)
	require.Equal(t, Tally{Violations: 1}, w.fullRound().Counts.Causal)

	// His next incarnation has not heard of the overwrite, and the history cannot tell that.
	w.report(bob)
	w.start(bob)
	w.read(bob, "k", old)
	require.Equal(t, Tally{Unknown: 1}, w.fullRound().Counts.Causal)
}

func TestWithBarriersWhatStaysIsBoundedByMembersTimesKeys(t *testing.T) {
	const members, keys, writes = 4, 5, 60
	for barriers, want := range map[bool]int{true: members * keys, false: 10 * writes} {
		w := newWorld(t, members, Options{Barriers: barriers})
		for range 10 {
			for i := range writes {
				w.write(i%members, fmt.Sprint(i%keys), uot.OK)
			}
			w.fullRound()
		}
		w.fullRound() // shows that everybody has had the last result
		require.Equal(t, want, w.kept(ann))
	}
}

func TestAnIdleMemberHoldsGarbageBackOnlyUpToTheCap(t *testing.T) {
	w := newWorld(t, 2, Options{MaxRecords: 100})
	cold := w.write(ann, "cold", uot.OK)
	var hot []uot.Stamp
	for range 50 {
		for range 20 {
			hot = append(hot, w.write(ann, "hot", uot.OK))
		}
		w.fullRound()
		require.LessOrEqual(t, w.kept(ann), 100)
	}
	w.read(bob, "cold", cold)
	w.read(bob, "hot", hot[0])
	w.read(bob, "hot", hot[len(hot)-20])
	w.read(ann, "hot", hot[0])
	require.Equal(t, Tally{Violations: 1, Unknown: 1}, w.fullRound().Counts.Causal)
}

func TestPastTheCapTheKeysUsedLongestAgoGo(t *testing.T) {
	w := newWorld(t, 1, Options{MaxRecords: 40})
	inUse, unused := w.write(ann, "in use", uot.OK), w.write(ann, "unused", uot.OK)
	for i := range 100 {
		w.read(ann, "in use", inUse)
		w.read(ann, fmt.Sprint(i), w.write(ann, fmt.Sprint(i), uot.OK))
		w.fullRound()
	}
	require.Equal(t, model.OK, w.totals().Verdict(model.Causal))
	require.LessOrEqual(t, len(w.members[ann].rounds.history.evidence.keys), 40)

	w.read(ann, "unused", unused)
	counts := w.fullRound().Counts
	require.Equal(t, Tally{Unknown: 1}, counts.Causal)
	require.Equal(t, model.OK, counts.Verdict(model.ReadYourWrites), "the member still remembers the key")
}

func TestOperationsDroppedAtTheCapAreCounted(t *testing.T) {
	w := newWorld(t, 1, Options{MaxRecords: 10})
	for range 25 {
		w.read(ann, "k", uot.Stamp{})
	}
	require.Equal(t, 10, w.unjudged(ann))
	counts := w.fullRound().Counts
	require.Equal(t, []uint64{10, 15}, []uint64{counts.Operations, counts.Lost})
	require.Equal(t, model.Unknown, counts.Verdict(model.Causal))
}

func TestAValueThatNoWriteOfTheKeyProducedViolatesEveryModel(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.read(bob, "k", w.write(ann, "k", uot.Failed))
	w.read(bob, "k", w.write(ann, "another key", uot.OK))
	violations := w.fullRound().Violations
	require.Len(t, violations, 2)
	for i, cause := range []model.Cause{model.FailedWrite, model.Unwritten} {
		require.Equal(t, cause, violations[i].Cause)
		require.Len(t, violations[i].Models, 3)
	}

	// Also where the value could pass for one that was collected.
	failed := w.write(ann, "j", uot.Failed)
	w.write(ann, "j", uot.OK)
	w.read(bob, "j", w.write(ann, "j", uot.OK))
	w.fullRound()
	w.read(bob, "j", failed)
	require.Equal(t, model.FailedWrite, w.fullRound().Violations[0].Cause)

	for range 2 * maxFailed {
		w.write(ann, "j", uot.Failed)
	}
	w.fullRound()
	require.Len(t, w.members[bob].rounds.history.members[ann].latest.failed, maxFailed)
}

func TestValuesFromOutsideTheGroupAreUnknown(t *testing.T) {
	w := newWorld(t, 1, Options{})
	outsider := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly}).User("eve").Send()
	for _, stamp := range []uot.Stamp{{}, outsider} {
		_, err := w.members[ann].user.Read(context.Background(), "k", func() (uot.Reply, error) {
			return uot.Reply{Found: true, Stamp: stamp}, nil
		})
		require.NoError(t, err)
	}
	unknown := Tally{Unknown: 2}
	require.Equal(t, Counts{Operations: 2, Reads: 2, ReadYourWrites: unknown, MonotonicReads: unknown, Causal: unknown}, w.fullRound().Counts)
}

func TestARestartedMemberIsANewUser(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.write(ann, "k", uot.OK)
	w.report(ann)
	inFlight := w.write(ann, "j", uot.OK) // the crash takes its record
	w.start(ann)
	w.read(ann, "k", uot.Stamp{})
	require.Equal(t, model.OK, w.fullRound().Counts.Verdict(model.Causal))

	w.read(bob, "j", w.write(ann, "j", uot.OK))
	w.read(bob, "j", inFlight)
	result := w.fullRound()
	require.Zero(t, result.Waiting, "nobody waits for an incarnation that is over")
	require.Equal(t, Tally{Unknown: 1}, result.Counts.Causal)
}

func TestACrashLoopDoesNotPushOutTheIncarnationsThatDidWork(t *testing.T) {
	w := newWorld(t, 2, Options{})
	value := w.write(ann, "k", uot.OK)
	w.fullRound()
	for range 2 * maxIncarnations {
		w.expired = len(w.log)
		w.start(ann)
	}
	w.read(bob, "k", value)
	require.Equal(t, model.OK, w.fullRound(bob).Counts.Verdict(model.Causal))
	require.Len(t, w.members[bob].rounds.history.members[ann].states, maxIncarnations)
}

func TestOfTwoAuditorsInARaceTheFirstCounts(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.write(ann, "k", uot.OK)
	w.read(ann, "k", uot.Stamp{})
	w.report(ann)
	for i := range 2 {
		w.deliver(i)
	}
	w.audit(ann)
	w.audit(bob)
	for i := range 2 {
		w.deliver(i)
		require.Equal(t, Tally{Violations: 1}, w.members[i].Statement().Counts.Causal)
	}
	require.Len(t, w.results, 1)
	require.Equal(t, "ann", w.results[0].Auditor)
}

func TestAnAuditorThatMissedTheLastResultCountsNothingTwice(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.write(ann, "k", uot.OK)
	w.read(ann, "k", uot.Stamp{})
	w.report(ann)
	w.deliver(bob)
	w.fullRound(ann)
	w.members[bob].read = len(w.log) // it expired before he read it
	require.Equal(t, Counts{}, w.fullRound(bob, ann).Counts)
	require.Equal(t, Tally{Violations: 1}, w.totals().Causal)
}

func TestLongKeysAreCutAndStayApart(t *testing.T) {
	w := newWorld(t, 1, Options{})
	long := strings.Repeat("k", 1<<20)
	w.write(ann, long+"1", uot.OK)
	w.read(ann, long+"2", uot.Stamp{})
	w.read(ann, long+"1", uot.Stamp{})
	violations := w.fullRound().Violations
	require.Len(t, violations, 1)
	require.Len(t, violations[0].Read.Key, journal.MaxKey)
}

func TestAFloodOfViolationsIsCountedInFullAndListedInPart(t *testing.T) {
	w := newWorld(t, 1, Options{SLA: SLA{Models: []model.Model{model.Causal}}})
	w.write(ann, "k", uot.OK)
	for range maxFindings + 5 {
		w.read(ann, "k", uot.Stamp{})
	}
	result := w.fullRound()
	require.Equal(t, uint64(maxFindings+5), result.Counts.Breaches)
	require.Len(t, result.Violations, maxFindings)
	statement := w.members[ann].Statement()
	require.Len(t, statement.Breaches, maxBreaches)
	require.Contains(t, statement.String(), "(9,005 more are not listed)")
}
