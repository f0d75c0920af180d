package parallel_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/parallel"
)

func TestHalvesCoverEachNumberOnce(t *testing.T) {
	bounds := func(from, to int32) ([2]int32, error) { return [2]int32{from, to}, nil }
	halves, err := parallel.Halves(7, true, bounds)
	require.NoError(t, err)
	require.Equal(t, [][2]int32{{0, 3}, {3, 7}}, halves)

	whole, err := parallel.Halves(7, false, bounds)
	require.NoError(t, err)
	require.Equal(t, [][2]int32{{0, 7}}, whole)
}

func TestTheFirstErrorIsReturned(t *testing.T) {
	first := errors.New("first")
	second := errors.New("second")
	failWith := func(err error) func() error { return func() error { return err } }
	for _, together := range []bool{false, true} {
		require.Equal(t, first, parallel.Both(together, failWith(first), failWith(second)))
		require.Equal(t, second, parallel.Both(together, failWith(nil), failWith(second)))
	}
}
