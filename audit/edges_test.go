package audit

import (
	"bytes"
	"context"
	"errors"
	"log"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/memory"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

func TestEachKindOfFindingHasItsSentence(t *testing.T) {
	causal := []model.Model{model.Causal}
	value := uot.Op{User: "ann", Kind: uot.Read, Key: "k", Value: "bob@1.1"}
	nothing := uot.Op{User: "ann", Kind: uot.Read, Key: "k", Missing: true}
	for want, v := range map[string]Violation{
		`causal: ann read the write bob@1.1 from "k", which is no write of that key`:     {Read: value, Cause: model.Unwritten},
		`causal: ann read the write bob@1.1 from "k", although that write failed`:        {Read: value, Cause: model.FailedWrite},
		`causal: ann read the write bob@1.1 from "k", although it knew of a newer value`: {Read: value},
		`causal: ann read nothing from "k", although it knew of the write bob@1.2`:       {Read: nothing, Overwriter: uot.Op{User: "bob", Value: "bob@1.2"}},
	} {
		v.Models = causal
		require.Equal(t, want, v.String())
	}
	for want, o := range map[string]uot.Op{
		`ann wrote "k"`:         {Kind: uot.Write},
		`ann deleted "k"`:       {Kind: uot.Delete},
		`ann tried to read "k"`: {Kind: uot.Read, Status: uot.Unknown},
		`ann read a value without a member's stamp from "k"`: {Kind: uot.Read},
	} {
		o.User = "ann"
		o.Key = "k"
		o.End = o.Start.Add(time.Second)
		require.Equal(t, "0001-01-01T00:00:00.000Z "+want+": took 1s", Breach{Op: o, Late: true}.String())
	}
}

func TestAStatementShowsLossesAndSmallAmounts(t *testing.T) {
	text := Statement{Counts: Counts{Lost: 1200}, Cost: 0.00025}.String()
	require.Contains(t, text, "; 1,200 more were lost")
	require.Contains(t, text, "cost of auditing  0.00025 for")
}

func TestAWriteThatComesAgainAfterItsIncarnationWasDroppedIsKeptOnce(t *testing.T) {
	w := newWorld(t, 2, Options{})
	w.write(ann, "k", uot.OK)
	w.report(ann)
	old := w.log[len(w.log)-1]
	w.fullRound()
	for range maxIncarnations {
		w.expired = len(w.log)
		w.start(ann)
		w.members[ann].user.Send()
		w.fullRound(bob, ann)
	}
	w.log = append(w.log, old)
	w.deliver(bob)
	require.Equal(t, 1, w.kept(bob))
}

func TestAnAuditorThatWasOvertakenPublishesNothing(t *testing.T) {
	w := newWorld(t, 1, Options{})
	w.fullRound()
	messages := len(w.log)
	require.NoError(t, w.members[ann].audit(t.Context()))
	require.Len(t, w.log, messages)
}

// A refusingBus delivers, but takes no message and forgets no consumer.
type refusingBus struct{ *memory.Bus }

var errRefused = errors.New("refused")

func (refusingBus) Publish(context.Context, string, []byte) error { return errRefused }
func (refusingBus) Forget(context.Context, string, string) error  { return errRefused }

func TestFailuresAtTheEndAreLoggedByDefault(t *testing.T) {
	var logged bytes.Buffer
	log.SetOutput(&logged)
	defer log.SetOutput(os.Stderr)
	synctest.Test(t, func(t *testing.T) {
		group, err := NewGroup([]string{"ann"}, Options{Bus: refusingBus{new(memory.Bus)}})
		require.NoError(t, err)
		member, err := group.Join("ann", MemberOptions{})
		require.NoError(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, member.Run(ctx), context.DeadlineExceeded)
	})
	require.Contains(t, logged.String(), "audit: the last table may be lost: refused")
	require.Contains(t, logged.String(), `audit: the bus keeps the consumer "ann/`)
}

// An emptyStore has no keys.
type emptyStore struct{}

func (emptyStore) Get(context.Context, string) (string, bool, error) { return "", false, nil }

func TestWaitsEndWithTheirContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1, Options{Barriers: true})
		member := w.members[ann]
		release := make(chan struct{})
		defer close(release)
		go func() { _ = member.user.Write(t.Context(), "k", "", func(uot.Stamp) error { <-release; return nil }) }()
		synctest.Wait()
		member.rounds.toAudit = 1
		member.rounds.barrier = uot.NewRecorder(uot.Options{}).User("bob").Send()

		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		require.ErrorIs(t, member.AuditReads(ctx, emptyStore{}, ReadOptions{}), context.DeadlineExceeded, "there is no key to read")
		require.ErrorIs(t, member.Sync(ctx), context.DeadlineExceeded)
		require.ErrorIs(t, member.audit(ctx), context.DeadlineExceeded)
		member.passBarrier(ctx)
		require.False(t, member.rounds.barrier.IsZero(), "the barrier is still to be passed")
	})
}

func TestAuditingReadsRefuseBadOptions(t *testing.T) {
	member := newWorld(t, 1, Options{}).members[ann]
	require.ErrorContains(t, member.AuditReads(t.Context(), nil, ReadOptions{}), "need a store")
	require.ErrorContains(t, member.AuditReads(t.Context(), emptyStore{}, ReadOptions{Slice: -1}), "not negative")
}

func TestAModelThatRoundsDoNotJudgeIsUnknown(t *testing.T) {
	require.Equal(t, model.OK, Counts{Reads: 1}.Verdict(model.Causal))
	require.Equal(t, model.Unknown, Counts{Reads: 1}.Verdict(model.Linearizable))
}

func TestTheRoundOfAnAuditorThatHasStoppedIsSkipped(t *testing.T) {
	w := newWorld(t, 2, Options{})
	require.NoError(t, w.members[ann].publishTable(t.Context(), table{last: true}))
	w.deliver(bob)
	w.members[bob].rounds.begin(w.now())
	require.Equal(t, "bob", w.group.Auditor(w.members[bob].rounds.round))
}
