package uot_test

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
)

// sampleStamp has two users, and a gap where a write timed out.
func sampleStamp(tb testing.TB) uot.Stamp {
	recorder := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly, Now: ticking()})
	alice, bob := recorder.User("alice"), recorder.User("bob")
	for _, status := range []uot.Status{uot.OK, uot.Unknown} {
		require.Equal(tb, outcomes[status], alice.Write(tb.Context(), "k", "v", func(uot.Stamp) error { return outcomes[status] }))
	}
	bob.Receive(alice.Send())
	return bob.Send()
}

func TestGoldenStampOfVersion1(t *testing.T) {
	stored, err := os.ReadFile("testdata/stamped-v1.txt")
	require.NoError(t, err)
	stamp, value, err := uot.Detach(string(stored))
	require.NoError(t, err)
	require.Equal(t, "the value", value)
	require.Equal(t, string(stored), stamp.Attach(value))

	logical, physical := stamp.Vectors()
	require.Equal(t, "bob", stamp.Author())
	require.Equal(t, "bob@9d0xm6.2", stamp.ID())
	require.Equal(t, "{alice:3,bob:2}", logical.String())
	require.Equal(t, "{alice:1700000000000005000,bob:1700000000000007000}", physical.String())
}

func TestStampsTravelInJSON(t *testing.T) {
	want := []uot.Stamp{sampleStamp(t), {}}
	data, err := json.Marshal(want)
	require.NoError(t, err)
	var got []uot.Stamp
	require.NoError(t, json.Unmarshal(data, &got))
	require.Equal(t, want, got)
}

func TestAnyCutOrFlippedBitIsAnError(t *testing.T) {
	data, err := sampleStamp(t).MarshalBinary()
	require.NoError(t, err)
	var s uot.Stamp
	for n := 1; n < len(data); n++ {
		require.Error(t, s.UnmarshalBinary(data[:n]))
	}
	for bit := range 8 * len(data) {
		flipped := slices.Clone(data)
		flipped[bit/8] ^= 1 << (bit % 8)
		require.Error(t, s.UnmarshalBinary(flipped))
	}
	require.True(t, s.IsZero())
	require.ErrorContains(t, s.UnmarshalBinary(append([]byte{2}, data[1:]...)), "has version 2")
}

func FuzzStamp(f *testing.F) {
	data, err := sampleStamp(f).MarshalBinary()
	require.NoError(f, err)
	f.Add(data[:len(data)-crc32.Size])
	f.Add([]byte(sampleStamp(f).Attach("v")))
	f.Fuzz(func(t *testing.T, body []byte) {
		if stamp, value, err := uot.Detach(string(body)); err == nil && stamp.IsZero() {
			require.LessOrEqual(t, len(value), len(body))
		}

		// With a checksum that fits, the fuzzer reaches the decoder behind it.
		data := binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
		var stamp uot.Stamp
		if stamp.UnmarshalBinary(data) != nil {
			return
		}
		again, err := stamp.MarshalBinary()
		require.NoError(t, err)
		require.Equal(t, data, again)

		// Whoever reads it still makes stamps that others can read.
		u := uot.NewRecorder(uot.Options{Mode: uot.Stamped, Now: ticking()}).User("alice")
		_, err = u.Read(t.Context(), "k", func() (uot.Reply, error) { return uot.Reply{Found: true, Stamp: stamp}, nil })
		require.NoError(t, err)
		_, err = uot.ParseStamp(u.Send().String())
		require.NoError(t, err)
	})
}
