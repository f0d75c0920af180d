package lww

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/vclock"
)

var sites = []string{"a", "b", "c", "d"}

// anyVersion draws from a space so small that ties and copies are common.
var anyVersion = rapid.Custom(func(t *rapid.T) Version[string] {
	counters := map[string]uint64{}
	for _, site := range sites {
		counters[site] = rapid.Uint64Range(0, 2).Draw(t, "counter")
	}
	v := Version[string]{
		ID:        rapid.SampledFrom([]string{"x", "y", "z"}).Draw(t, "id"),
		Site:      rapid.SampledFrom(sites).Draw(t, "site"),
		Vector:    vclock.FromMap(counters),
		Timestamp: time.Unix(rapid.Int64Range(0, 1).Draw(t, "time"), 0).UTC(),
		Deleted:   rapid.Bool().Draw(t, "deleted"),
	}
	v.Value = fmt.Sprint(v)
	return v
})

var anyRegister = rapid.Custom(func(t *rapid.T) Register[string] {
	return Register[string]{}.Add(rapid.SliceOfN(anyVersion, 0, 5).Draw(t, "versions")...)
})

// literalResolve filters the versions by one rule after another.
func literalResolve(prefer []string, versions []Version[string]) (frontier, winners []Version[string], rule Rule) {
	dominates := func(a, b Version[string]) bool {
		for _, site := range sites {
			if a.Vector.Get(site) < b.Vector.Get(site) {
				return false
			}
		}
		return a.Vector != b.Vector
	}
	preference := slices.Concat(prefer, sites)
	for _, v := range versions {
		if !slices.Contains(winners, v) {
			winners = append(winners, v)
		}
	}
	for i, beats := range []func(a, b Version[string]) bool{
		dominates,
		func(a, b Version[string]) bool { return a.Timestamp.After(b.Timestamp) },
		func(a, b Version[string]) bool {
			return slices.Index(preference, a.Site) < slices.Index(preference, b.Site)
		},
		func(a, b Version[string]) bool { return a.ID < b.ID },
	} {
		var unbeaten []Version[string]
		for _, v := range winners {
			if !slices.ContainsFunc(winners, func(other Version[string]) bool { return beats(other, v) }) {
				unbeaten = append(unbeaten, v)
			}
		}
		winners, rule = unbeaten, ByVector+Rule(i)
		if rule == ByVector {
			frontier = unbeaten
		}
		if len(winners) == 1 {
			break
		}
	}
	return frontier, winners, rule
}

func TestResolveMatchesTheLiteralRules(t *testing.T) {
	reached := map[Rule]int{}
	proptest.Check(t, func(t *rapid.T) {
		versions := rapid.SliceOfN(anyVersion, 1, 12).Draw(t, "versions")
		resolver := Resolver[string]{Prefer: rapid.SliceOfN(rapid.SampledFrom(sites), 0, 3).Draw(t, "prefer")}
		before := slices.Clone(versions)

		got, found := resolver.Resolve(versions...)
		frontier, winners, rule := literalResolve(resolver.Prefer, versions)
		require.True(t, found)
		require.Contains(t, winners, got.Latest)
		require.Equal(t, rule, got.Rule)
		require.ElementsMatch(t, frontier, append([]Version[string]{got.Latest}, got.Lost...))
		require.ElementsMatch(t, frontier, Frontier(versions...))
		require.Equal(t, before, versions)
		reached[rule]++

		again, _ := resolver.Resolve(rapid.Permutation(slices.Concat(versions, versions)).Draw(t, "shuffled")...)
		require.Equal(t, got, again)
		if len(got.Lost) > 0 {
			rest, _ := resolver.Resolve(got.Lost...)
			require.Equal(t, got.Lost[0], rest.Latest, "the runner-up comes first")
		}
	})
	require.Len(t, reached, 4, "every rule decides some case: %v", reached)
}

func TestMergeIsCommutativeAssociativeAndIdempotent(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		a, b, c := anyRegister.Draw(t, "a"), anyRegister.Draw(t, "b"), anyRegister.Draw(t, "c")
		before := a.Versions()
		require.Equal(t, a.Merge(b), b.Merge(a))
		require.Equal(t, a.Merge(b).Merge(c), a.Merge(b.Merge(c)))
		require.Equal(t, a, a.Merge(a))
		clear(a.Versions())
		require.Equal(t, before, a.Versions(), "a register is immutable")
	})
}

func TestSiblingsAreBoundedByTheSites(t *testing.T) {
	most := 0
	proptest.Check(t, func(t *rapid.T) {
		registers := map[string]Register[int]{}
		for step := range 40 {
			site, from := rapid.SampledFrom(sites).Draw(t, "site"), rapid.SampledFrom(sites).Draw(t, "from")
			r := registers[site].Merge(registers[from])
			if site == from {
				vector, err := r.Next(site)
				require.NoError(t, err)
				written := Version[int]{Site: site, Vector: vector, Value: step}
				r = r.Add(written)
				require.Equal(t, []Version[int]{written}, r.Versions())
			}
			registers[site], most = r, max(most, len(r.Versions()))
		}
	})
	require.Equal(t, len(sites), most)
}

func TestThreeVersionsGiveCInAllSixOrders(t *testing.T) {
	versions := map[rune]Version[string]{
		'A': {ID: "A", Site: "a", Vector: vclock.MustParse("{a:1}"), Timestamp: time.Unix(30, 0)},
		'B': {ID: "B", Site: "a", Vector: vclock.MustParse("{a:2}"), Timestamp: time.Unix(10, 0)},
		'C': {ID: "C", Site: "c", Vector: vclock.MustParse("{c:1}"), Timestamp: time.Unix(20, 0)},
	}
	var resolver Resolver[string]
	pairwiseWinners := map[string]bool{}
	for _, order := range []string{"ABC", "ACB", "BAC", "BCA", "CAB", "CBA"} {
		var register Register[string]
		var pairwise Result[string]
		for _, name := range order {
			register = register.Add(versions[name])
			pairwise, _ = resolver.Resolve(pairwise.Latest, versions[name])
		}
		got, _ := resolver.Resolve(register.Versions()...)
		require.Equal(t, Result[string]{versions['C'], ByTimestamp, []Version[string]{versions['B']}}, got, order)
		pairwiseWinners[pairwise.Latest.ID] = true
	}
	require.Len(t, pairwiseWinners, 3, "keeping only the winner ends with any of the three")
}

func TestNothingToResolve(t *testing.T) {
	result, found := Resolver[int]{}.Resolve()
	require.False(t, found)
	require.Equal(t, "Rule(0)", result.Rule.String())
}

func TestACopyInAnotherZoneIsNoSibling(t *testing.T) {
	v := Version[int]{ID: "v", Timestamp: time.Now()}
	sent := v
	sent.Timestamp = v.Timestamp.In(time.FixedZone("east", 3600))
	require.Len(t, Frontier(v, sent), 1)
}

func TestNextRefusesToOverflow(t *testing.T) {
	full := Register[int]{}.Add(Version[int]{Vector: vclock.Clock{}.With("a", math.MaxUint64)})
	_, err := full.Next("a")
	require.ErrorIs(t, err, vclock.ErrOverflow)
}

func TestGuard(t *testing.T) {
	now := time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	guard := Guard{MaxAhead: time.Minute, Now: func() time.Time { return now }}
	for _, plausible := range []time.Time{{}, now, now.Add(time.Minute)} {
		require.NoError(t, guard.Check(plausible))
	}
	var ahead *AheadError
	require.ErrorAs(t, guard.Check(now.Add(time.Minute+1)), &ahead)
	require.Equal(t, &AheadError{now.Add(time.Minute + 1), now}, ahead)
	require.NotContains(t, ahead.Error(), "too large")
	require.ErrorContains(t, guard.Check(time.UnixMicro(now.UnixNano())), "1,000 times too large")
	require.ErrorContains(t, guard.Check(time.UnixMilli(now.UnixNano())), "1,000,000 times too large")
	require.ErrorContains(t, guard.Check(time.Unix(now.UnixNano(), 0)), "1,000,000,000 times too large")

	require.NoError(t, Guard{}.Check(time.Now().Add(time.Minute)))
	require.Error(t, Guard{}.Check(time.Now().Add(48*time.Hour)))
}
