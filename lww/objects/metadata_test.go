package objects

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// metadataSuite is what every Metadata must pass.
var metadataSuite = map[string]func(*testing.T, Metadata){
	"matches a sorted map":       testMetadataMatchesAMap,
	"commits all or nothing":     testMetadataCommitsAllOrNothing,
	"scans see one snapshot":     testMetadataScansOneSnapshot,
	"a claim stops busy writers": testMetadataClaimFences,
}

func claim(t *testing.T, m Metadata) uint64 {
	epoch, err := m.Claim(background)
	require.NoError(t, err)
	return epoch
}

func dump(t require.TestingT, m Metadata) []Entry {
	found, err := m.Scan(background, []Range{{To: "\xff\xff\xff\xff\xff\xff\xff\xff"}})
	require.NoError(t, err)
	return found[0]
}

func testMetadataMatchesAMap(t *testing.T, m Metadata) {
	random := rand.New(rand.NewPCG(1, 2))
	randomKey := func(minLength int) string {
		key := make([]byte, minLength+random.IntN(5))
		for i := range key {
			key[i] = "\x00\x01':Za\x80\xff"[random.IntN(8)]
		}
		return string(key)
	}
	epoch, model := claim(t, m), map[string]string{}
	require.Empty(t, dump(t, m))
	for round := range 25 {
		swaps := map[string]Swap{}
		for range 70 {
			key := randomKey(1)
			swaps[key] = Swap{key, model[key], fmt.Sprint("\x00\xff", round, key)}
		}
		committed, err := m.Commit(background, epoch, slices.Collect(maps.Values(swaps)))
		require.NoError(t, err)
		require.True(t, committed)
		for key, swap := range swaps {
			model[key] = swap.New
		}

		keys := slices.Sorted(maps.Keys(model))
		ranges := []Range{exactly(randomKey(1)), exactly(keys[random.IntN(len(keys))]), exactly("")}
		for range 12 {
			ranges = append(ranges, Range{randomKey(0), randomKey(0), []int{-1, 0, 1, 2, 200}[random.IntN(5)], random.IntN(2) == 0})
		}
		found, err := m.Scan(background, ranges)
		require.NoError(t, err)
		for i, r := range ranges {
			var want []Entry
			for _, key := range keys {
				if r.From <= key && key < r.To {
					want = append(want, Entry{key, model[key]})
				}
			}
			if r.Reverse {
				slices.Reverse(want)
			}
			if r.Limit > 0 && len(want) > r.Limit {
				want = want[:r.Limit]
			}
			require.Equal(t, want, found[i], "%#v", r)
		}
	}
	require.Greater(t, len(model), 2*maxRun, "the runs in memory have split")
}

func testMetadataCommitsAllOrNothing(t *testing.T, m Metadata) {
	stale := claim(t, m)
	epoch := claim(t, m)
	commit := func(epoch uint64, swaps ...Swap) bool {
		committed, err := m.Commit(background, epoch, swaps)
		require.NoError(t, err)
		return committed
	}
	require.True(t, commit(epoch, Swap{"a", "", "1"}, Swap{"b", "", "1"}))
	good := []Swap{{"a", "1", "2"}, {"new", "", "2"}}
	for _, bad := range []Swap{{"b", "", "2"}, {"b", "0", "2"}, {"missing", "1", "2"}} {
		require.False(t, commit(epoch, append(good, bad)...), "%v", bad)
	}
	require.False(t, commit(stale, good...))
	require.False(t, commit(stale))
	require.True(t, commit(epoch))
	require.Equal(t, []Entry{{"a", "1"}, {"b", "1"}}, dump(t, m))
}

func testMetadataScansOneSnapshot(t *testing.T, m Metadata) {
	epoch := claim(t, m)
	var writer sync.WaitGroup
	defer writer.Wait()
	var done atomic.Bool
	writer.Go(func() {
		defer done.Store(true)
		for n, old := 1, ""; n <= 100; n, old = n+1, strconv.Itoa(n) {
			committed, err := m.Commit(background, epoch, []Swap{{"a", old, strconv.Itoa(n)}, {"z", old, strconv.Itoa(n)}})
			assert.True(t, committed, err)
		}
	})
	for last := false; !last; {
		last = done.Load()
		found, err := m.Scan(background, []Range{exactly("a"), withPrefix("m"), withPrefix("z")})
		require.NoError(t, err)
		require.Equal(t, valueOf(found[0]), valueOf(found[2]))
	}
}

func testMetadataClaimFences(t *testing.T, m Metadata) {
	for round := range 3 {
		epoch := claim(t, m)
		var writers, started sync.WaitGroup
		for w := range 3 {
			started.Add(1)
			writers.Go(func() {
				for n, committed := 0, true; committed; n++ {
					var err error
					committed, err = m.Commit(background, epoch, []Swap{{Key: fmt.Sprint(round, w, n), New: "x"}})
					assert.NoError(t, err)
					if n == 0 {
						started.Done()
					}
				}
			})
		}
		started.Wait()
		claim(t, m)
		atClaim := dump(t, m)
		writers.Wait()
		require.Equal(t, len(atClaim), len(dump(t, m)), "nothing lands after the claim")
	}
}
