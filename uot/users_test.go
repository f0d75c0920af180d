package uot_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
)

func TestTheUserAskedForLongestAgoIsForgottenAndCounted(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly, MaxUsers: 2})
	held := recorder.User("bob")
	for _, name := range []string{"ann", "bob", "ann", "cy"} {
		put(t, recorder.User(name), name, "v")
	}
	require.Equal(t, uot.Counters{Writes: 4, Forgotten: 1, ForgottenUsers: 1}, recorder.Counters())
	require.Len(t, read(t, recorder.User("ann"), "ann", uot.Reply{}), 1)
	require.Empty(t, read(t, recorder.User("bob"), "bob", uot.Reply{}))
	require.Len(t, read(t, held, "bob", uot.Reply{}), 1)

	held.Close() // which must leave the new bob alone
	recorder.User("ann").Close()
	require.Equal(t, uot.Counters{Reads: 3, Writes: 4, ReadYourWrites: 2, Forgotten: 3, ForgottenUsers: 3}, recorder.Counters())
}

func TestForgettingAUserDoesNotWaitForItsCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		recorder, start := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly, MaxUsers: 1}), time.Now()
		slow := recorder.User("slow")
		go func() {
			_ = slow.Write(t.Context(), "k", "v", func(uot.Stamp) error { time.Sleep(time.Minute); return nil })
		}()
		synctest.Wait()
		recorder.User("next")
		require.Zero(t, time.Since(start))
		slow.Send()
		require.Equal(t, uot.Counters{Writes: 1, ForgottenUsers: 1}, recorder.Counters())
	})
}

func TestAnonymousUsersShareNothing(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly})
	first := recorder.User("")
	value := put(t, first, "k", "v")
	stamp, err := uot.ParseStamp(value.Stamp.String())
	require.NoError(t, err)
	require.Equal(t, "anonymous", stamp.Author())
	require.Empty(t, read(t, recorder.User(""), "k", uot.Reply{}))
	require.Len(t, read(t, first, "k", uot.Reply{}), 1)
	require.Equal(t, uot.Counters{Reads: 2, Writes: 1, ReadYourWrites: 1}, recorder.Counters())
	require.Panics(t, func() { uot.NewRecorder(uot.Options{}).User("") })

	stamped := uot.NewRecorder(uot.Options{Mode: uot.Stamped})
	put(t, stamped.User(""), "k", "v")
	require.Empty(t, read(t, stamped.User(""), "k", uot.Reply{}))
	require.NotEqual(t, stamped.History().At(0).User, stamped.History().At(1).User)
}

func TestAnAlarmNamesTheWriteThatWasMissed(t *testing.T) {
	for _, mode := range modes {
		recorder := uot.NewRecorder(uot.Options{Mode: mode, Now: ticking()})
		ann, bob := recorder.User("ann"), recorder.User("bob")
		old, current := put(t, ann, "k", "old"), put(t, ann, "k", "new")
		want := `ann write "k" = "new"`
		if mode != uot.Plain {
			want = fmt.Sprintf(`ann write "k" = %q`, current.Stamp.ID())
		}
		alarm := read(t, ann, "k", old)[0]
		missed := alarm.Missed
		if mode != uot.Plain {
			require.Contains(t, alarm.String(), fmt.Sprintf("after writing a newer value, %q", current.Stamp.ID()))
		}
		require.Equal(t, want, missed.String())
		_, physical := current.Stamp.Vectors()
		require.EqualValues(t, physical.Get("ann"), missed.Start.UnixNano())

		read(t, bob, "k", current)
		for i := range 8 { // concurrent writes, none of which overwrites old
			require.Equal(t, want, read(t, bob, "k", old)[0].Missed.String())
			require.Empty(t, read(t, bob, "k", put(t, recorder.User(fmt.Sprint(i)), "k", fmt.Sprint(i))))
		}
		require.Zero(t, read(t, bob, "k", old)[0].Missed, "it is still an alarm")
	}
}
