package session

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/model"
)

// goldenSession has each kind of mark.
func goldenSession(r *rig) context.Context {
	ctx := r.Open(context.Background(), "ann")
	r.Start(ctx, "written").Wrote(5)
	r.advance(time.Second)
	r.Start(ctx, "a key that was read, with a long name").Read(1<<40, true)
	r.Start(ctx, "deleted").Read(7, true)
	r.Start(ctx, "deleted").Deleted(0)
	r.StartTimestamped(ctx, "timestamped", time.Second).Wrote(1767225600e9)
	r.StartTimestamped(ctx, "timestamped", time.Second).Wrote(1767225600e9 + 1)
	r.advance(time.Second)
	return ctx
}

func goldenToken(t require.TestingT) string { return golden(t, "token-v1.txt") }

func TestTheGoldenTokenOfVersion1Opens(t *testing.T) {
	r := newRig(t, Options{})
	session := goldenSession(r)
	r.session(session).lost = losses{} // the golden token has no note of its delete's doubt
	now, _ := unsealToken(r.secrets, r.Token(session))
	then, _ := unsealToken(r.secrets, goldenToken(t))
	require.Equal(t, then, now)

	ctx := r.Open(t.Context(), "ann", goldenToken(t))
	require.Equal(t, `a read of key "written" returned version 4 when version 5 had been due for 2s, which breaks read-your-writes`,
		r.Start(ctx, "written").Read(4, true).String())
	require.Equal(t, int64(1<<40), r.due(ctx, "a key that was read, with a long name"))
	require.Equal(t, int64(8), r.due(ctx, "deleted"))
	require.False(t, r.Start(ctx, "deleted").ExpectsValue())
	require.Equal(t, int64(1767225600e9+1), r.StartTimestamped(ctx, "timestamped", time.Second).Read(1767225600e9, true).Due)
}

func TestATokenIsPlainTextThatShowsNothing(t *testing.T) {
	r := newRig(t, Options{})
	ctx := r.Open(t.Context(), "ann@example.com")
	r.Start(ctx, "secret-plans").Wrote(5)
	token := r.Token(ctx)
	require.Regexp(t, `^1\.[\w-]+$`, token)
	require.NotEqual(t, token[:20], r.Token(ctx)[:20], "each has a nonce of its own")
	sealed, err := sealedText.DecodeString(token[2:])
	require.NoError(t, err)
	for _, hidden := range []string{"ann@example.com", "secret-plans", string(binary.BigEndian.AppendUint64(nil, hashName("ann@example.com")))} {
		require.NotContains(t, string(sealed), hidden)
	}
}

func TestTheLargestMarksFitInAToken(t *testing.T) {
	r := newRig(t, Options{})
	ctx := r.open()
	for i := range int64(1000) {
		op := r.StartTimestamped(ctx, fmt.Sprint(i/10), time.Hour)
		op.Wrote(math.MaxInt64 - i)
		op.Read(math.MaxInt64, true)
		token := r.Token(ctx)
		require.LessOrEqual(t, len(token), 1024)
		ctx = r.open(token)
	}
	require.Zero(t, r.Counters().InvalidTokens)
	require.NotNil(t, r.StartTimestamped(ctx, "99", time.Hour).Read(1, true))
}

func TestABadTokenStartsAnEmptySessionAndIsCounted(t *testing.T) {
	r := newRig(t, Options{})
	good := r.wrote("k", 5)
	oversized, _ := unsealToken(r.secrets, good)
	oversized = append(oversized, strings.Repeat(string(oversized[24:]), 100)...)
	bad := []string{
		"junk", "2." + good[2:], good + "A", good + "=", " " + good, strings.Repeat("A", 1<<20),
		newRigWithSecret(t, "somebody else's secret", Options{}).wrote("k", 5),
		sealToken(r.secrets, oversized), sealToken(r.secrets, []byte("authentic, but no state")),
	}
	for i := range len(good) {
		other := map[bool]string{true: "B", false: "A"}[good[i] == 'A']
		bad = append(bad, good[:i]+other+good[i+1:], good[:max(i, 1)])
	}
	for i, token := range bad {
		require.Zero(t, r.due(r.open(token), "k"), token)
		require.Equal(t, uint64(i+1), r.Counters().InvalidTokens, token)
	}
	require.Equal(t, int64(5), r.due(r.open("junk", "", good), "k"), "the others are still used")
}

func TestMarksAndTokensExpire(t *testing.T) {
	r := newRig(t, Options{})
	ctx := r.open(r.wrote("old", 5))
	r.advance(40 * time.Minute)
	r.Start(ctx, "new").Wrote(6)
	token := r.Token(ctx)

	r.advance(40 * time.Minute)
	ctx = r.open(token)
	require.Equal(t, Counters{Writes: 2, ExpiredMarks: 1}, r.Counters())
	r.advance(40 * time.Minute)
	r.open(token)
	require.Equal(t, Counters{Writes: 2, ExpiredMarks: 1, ExpiredTokens: 1}, r.Counters())

	r.advance(-100 * time.Minute) // a process whose clock is behind
	require.Zero(t, r.due(ctx, "old"))
	require.Equal(t, &Violation{Key: "new", Models: []model.Model{model.ReadYourWrites}, Version: 1, Due: 6}, r.Start(ctx, "new").Read(1, true))
}

func TestATokenOfAnotherUserIsIgnored(t *testing.T) {
	r := newRig(t, Options{})
	ann := r.Open(t.Context(), "ann")
	r.Start(ann, "cart").Wrote(5)
	for _, user := range []string{"bob", ""} {
		require.Zero(t, r.due(r.Open(t.Context(), user, r.Token(ann)), "cart"))
	}
	require.Equal(t, uint64(2), r.Counters().ForeignTokens)
}

func TestMarksOutliveAChangeOfSecret(t *testing.T) {
	const next = "the secret of next year"
	before := newRig(t, Options{OtherSecrets: []string{next}})
	during := newRigWithSecret(t, next, Options{OtherSecrets: []string{testSecret}})
	after := newRigWithSecret(t, next, Options{})

	old := before.wrote("k", 5)
	resealed := during.Token(during.open(old))
	for _, r := range []*rig{before, during, after} {
		require.Equal(t, int64(5), r.due(r.open(resealed), "k"))
	}
	require.Zero(t, after.due(after.open(old), "k"))

	// The hashes of sessions that began under two secrets cannot be compared.
	require.Equal(t, int64(5), during.due(during.open(old, during.wrote("k", 9)), "k"))
	require.Equal(t, uint64(1), during.Counters().ForeignTokens)
}

func TestNothingIsKeptBetweenRequests(t *testing.T) {
	r := newRig(t, Options{})
	liveHeap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := liveHeap()
	const users = 100_000
	for i := range users {
		ctx := r.Open(t.Context(), fmt.Sprint(i))
		r.Start(ctx, "shared").Wrote(int64(i))
		r.Token(ctx)
	}
	require.Less(t, liveHeap()-before, float64(2*users), "bytes")
	require.Equal(t, uint64(users), r.Counters().Writes)
}

// The input is used as a token, and also as the content of an authentic one,
// since otherwise the cipher would keep all inputs from the decoder.
func FuzzToken(f *testing.F) {
	plain, _ := unsealToken(newRig(f, Options{}).secrets, goldenToken(f))
	f.Add(plain)
	f.Add([]byte(goldenToken(f)))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := newRig(t, Options{})
		var s, again state
		sealedAt, ok := s.decode(data, 0)
		if ok {
			plain := appendHeader(nil, &s, sealedAt)
			if s.lost.buckets != 0 {
				plain = appendLosses(plain, &s.lost, 0, sealedAt)
			}
			for _, e := range s.entries {
				plain = appendEntry(plain, choice{entry: &e, withWrites: true, withRead: e.read.set}, sealedAt)
			}
			_, ok = again.decode(plain, 0)
			require.True(t, ok)
			require.Equal(t, s, again)
		}

		ctx := r.Open(t.Context(), "ann", string(data), sealToken(r.secrets, bytes.Clone(data)), goldenToken(t))
		for _, op := range []*Op{r.Start(ctx, "deleted"), r.StartTimestamped(ctx, "timestamped", time.Second)} {
			op.Read(1, true)
			op.Deleted(0)
		}
		token, invalid := r.Token(ctx), r.Counters().InvalidTokens
		require.LessOrEqual(t, len(token), maxTokenSize)
		r.Merge(ctx, token)
		require.Equal(t, invalid, r.Counters().InvalidTokens, "what is sealed opens")
	})
}

func sealToken(secrets []secret, plain []byte) string {
	return secrets[0].seal(tokenPrefix, plain, nil)
}

// unsealToken returns the content of a token, in a buffer of its own.
func unsealToken(secrets []secret, token string) (plain []byte, ok bool) {
	return new(buffer).unsealToken(secrets, token)
}
