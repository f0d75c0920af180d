package distance_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/distance"
)

func TestDistancesAreNeverNegativeAndNeverOverflow(t *testing.T) {
	require.EqualValues(t, 6, distance.Operations(1, 7))
	require.Zero(t, distance.Operations(7, 1))
	require.EqualValues(t, math.MaxInt64, distance.Operations(0, math.MaxUint64))

	require.EqualValues(t, 5, distance.Time(6, 1, true, 2))
	require.EqualValues(t, 7, distance.Time(1, 6, false, 2))
	require.EqualValues(t, math.MaxInt64, distance.Time(math.MinInt64, math.MaxInt64, false, 2))
}
