package nats

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
)

// A shelf stands for the stream. Its sequence numbers start at 1.
type shelf [][]byte

func (s *shelf) store(part []byte) (uint64, error) {
	*s = append(*s, part)
	return uint64(len(*s)), nil
}

func (s shelf) load(sequence uint64) ([]byte, error) {
	if sequence == 0 || sequence > uint64(len(s)) {
		return nil, malformed("no such part")
	}
	return s[sequence-1], nil
}

func TestJoinGivesTheMessageOrRefuses(t *testing.T) {
	var refused, several int
	proptest.Check(t, func(r *rapid.T) {
		message := rapid.SliceOfN(rapid.Byte(), 0, 100).Draw(r, "message")
		size := rapid.IntRange(1, 30).Draw(r, "size")
		var parts shelf
		last, err := split(message, size, parts.store)
		require.NoError(r, err)
		require.Len(r, parts, max(0, len(message)-1)/size)
		several += min(1, len(parts))
		got, err := join(last, len(message), parts.load)
		require.NoError(r, err)
		require.Equal(r, string(message), string(got))

		victim := rapid.SampledFrom(append(parts, last)).Draw(r, "part")
		victim[rapid.IntRange(0, len(victim)-1).Draw(r, "byte")] ^= rapid.ByteMin(1).Draw(r, "bits")
		if got, err = join(last, 1000, parts.load); err != nil {
			require.ErrorIs(r, err, errMalformed)
			refused++
		} else {
			require.Equal(r, string(message), string(got))
		}
	})
	require.Greater(t, refused, 10)
	require.Greater(t, several, 10)
}

// Messages and consumers outlive the program that made them.
func TestStoredFormatIsUnchanged(t *testing.T) {
	var parts shelf
	last, err := split([]byte("hello, world"), 5, parts.store)
	require.NoError(t, err)
	var got strings.Builder
	for _, part := range append(parts, last) {
		fmt.Fprintf(&got, "frame %x\n", part)
	}
	bus := Bus{name: defaultName}
	for _, topic := range []string{"audit/shop.eu *", ""} {
		fmt.Fprintln(&got, "names", bus.topicSubject(topic), bus.requestSubject(topic), bus.partSubject(), durableName(topic, "São Paulo"))
	}
	want, err := os.ReadFile("testdata/bus-v1.golden")
	require.NoError(t, err)
	require.Equal(t, string(want), got.String())
}

// Processes of different releases ask each other on this subject who holds a consumer name.
func TestTheSubjectOfAHolderIsUnchanged(t *testing.T) {
	want, err := os.ReadFile("testdata/bus-v1-holder.golden")
	require.NoError(t, err)
	bus := Bus{name: defaultName}
	require.Equal(t, string(want), bus.holderSubject(durableName("audit/shop.eu *", "São Paulo"))+"\n")
}

func FuzzJoin(f *testing.F) {
	var parts shelf
	last, _ := split([]byte("hello, world"), 5, parts.store)
	f.Add(parts[0], parts[1], last)
	f.Add([]byte{}, []byte{}, parts[0])
	f.Add(frame{previous: 1, offset: 3}.encode(), []byte{}, frame{previous: 1, offset: 3}.encode())
	f.Add([]byte{}, []byte{}, frame{offset: 1<<64 - 1, data: []byte("ab")}.encode())
	f.Fuzz(func(t *testing.T, first, second, last []byte) {
		message, err := join(last, 64, shelf{first, second}.load)
		if err != nil {
			require.ErrorIs(t, err, errMalformed)
			return
		}
		require.LessOrEqual(t, len(message), 64)
		require.True(t, strings.HasSuffix(string(message), string(last[frameHeader:])))
	})
}
