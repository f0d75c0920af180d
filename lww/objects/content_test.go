package objects

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

func randomData(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(data)
	return data
}

func TestDataIsCutIntoStripes(t *testing.T) {
	for size, stripes := range map[int]int{0: 0, 1: 1, stripeSize - 1: 1, stripeSize: 1, stripeSize + 1: 2, 2 * stripeSize: 2} {
		w := &world{t: t, newMetadata: newMemoryMetadata}
		a, data := w.open("a"), randomData(size)
		v, err := a.Put(background, "doc", iotest.HalfReader(bytes.NewReader(data)))
		require.NoError(t, err)
		require.EqualValues(t, size, v.Value.Size())
		require.Len(t, w.stripes.stripes, stripes)
		require.True(t, string(data) == a.read("doc"), size)
	}
}

// hookedStripes calls a function before each access.
type hookedStripes struct {
	MemoryStripes
	before func() error
}

func (s *hookedStripes) PutStripe(ctx context.Context, key string, data []byte) error {
	if err := s.before(); err != nil {
		return err
	}
	return s.MemoryStripes.PutStripe(ctx, key, data)
}

func (s *hookedStripes) GetStripe(ctx context.Context, key string) ([]byte, bool, error) {
	if err := s.before(); err != nil {
		return nil, false, err
	}
	return s.MemoryStripes.GetStripe(ctx, key)
}

func TestDataIsStreamed(t *testing.T) {
	source := bytes.NewReader(randomData(3 * stripeSize))
	var unread []int
	stripes := &hookedStripes{before: func() error {
		unread = append(unread, source.Len()/stripeSize)
		return nil
	}}
	a := (&world{t: t, newMetadata: newMemoryMetadata}).open("a", func(o *Options) { o.Stripes = stripes })
	v, err := a.Put(background, "doc", source)
	require.NoError(t, err)
	require.Equal(t, []int{2, 1, 0}, unread, "each stripe is stored before the next is read")

	reader := a.NewReader(background, v.Value)
	_, err = io.CopyN(io.Discard, reader, stripeSize)
	require.NoError(t, err)
	require.Len(t, unread, 4, "and fetched when it is needed")

	stripes.before = func() error { return io.EOF }
	_, err = io.ReadAll(reader)
	require.Error(t, err, "a connection's EOF does not end the object")
}

func TestAPutThatBreaksOffShowsNothing(t *testing.T) {
	inMemory(t, func(t *testing.T, w *world) {
		stripes := &hookedStripes{before: func() error { return nil }}
		a := w.open("a", func(o *Options) { o.Stripes = stripes })
		a.put("doc", "old")
		data := randomData(stripeSize + 5)

		_, err := a.Put(background, "doc", io.MultiReader(bytes.NewReader(data), iotest.ErrReader(io.ErrUnexpectedEOF)))
		require.ErrorIs(t, err, io.ErrUnexpectedEOF)
		errs := []error{nil, errLost, nil}
		stripes.before = func() (err error) {
			err, errs = errs[0], errs[1:]
			return err
		}
		_, err = a.Put(background, "doc", bytes.NewReader(data))
		require.ErrorIs(t, err, errLost)

		require.Equal(t, "old", a.restart().read("doc"))
		require.Len(t, a.history("doc"), 1)
	})
}

func TestTheSizeIsLimited(t *testing.T) {
	_, err := writeStripes(background, new(MemoryStripes), bytes.NewReader(make([]byte, 10)), 10)
	require.NoError(t, err)
	_, err = writeStripes(background, new(MemoryStripes), rand.NewChaCha8([32]byte{}), 10)
	require.ErrorContains(t, err, "larger than the limit")
}

func TestStripesAreVerified(t *testing.T) {
	for cause, damage := range map[string]func(stripes map[string][]byte, key string){
		"is missing":     func(stripes map[string][]byte, key string) { delete(stripes, key) },
		"does not match": func(stripes map[string][]byte, key string) { stripes[key][2] ^= 1 },
		"SHA-256":        func(stripes map[string][]byte, key string) { stripes[key] = nil },
	} {
		w := &world{t: t, newMetadata: newMemoryMetadata}
		a, data := w.open("a"), randomData(stripeSize+5)
		v := a.put("doc", string(data))
		for key, stripe := range w.stripes.stripes {
			if len(stripe) == 5 {
				damage(w.stripes.stripes, key)
			}
		}
		got, err := io.ReadAll(a.NewReader(background, v.Value))
		require.ErrorIs(t, err, ErrCorrupt)
		require.ErrorContains(t, err, cause)
		require.True(t, bytes.Equal(data[:stripeSize], got), "no byte of the bad stripe gets out")
	}
}
