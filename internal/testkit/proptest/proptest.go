// Package proptest runs property tests from a fixed seed, so that a test gives
// the same result on every run. Only tests import it.
//
// With CONSISTENCY_SEEDS=N in the environment, each property runs from N random seeds
// instead. The script .ci/seeds does that for all of them. With 0, the properties are skipped.
//
// A plain go test tries fewer cases than CI does, so that it stays quick. See [Size].
package proptest

import (
	"flag"
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

var fixSeed = sync.OnceValue(func() error {
	// Under -short rapid tries a fifth of the cases, which reach too few verdicts.
	if checks := flag.Lookup("rapid.checks"); testing.Short() && checks.Value.String() == checks.DefValue {
		if err := checks.Value.Set("500"); err != nil {
			return err
		}
	}
	seed := flag.Lookup("rapid.seed").Value
	if seed.String() != "0" {
		return nil
	}
	return seed.Set("1")
})

// heapPadding is how many unused bytes are kept while a property runs. A property makes much
// garbage and keeps almost nothing, and the collector runs whenever the heap has doubled. With the
// padding it runs far less often, which saves about a fifth of the CPU time.
const heapPadding = 32 << 20

// Check is [rapid.Check] with the seed 1, unless -rapid.seed gives another.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	padding := make([]byte, heapPadding)
	defer runtime.KeepAlive(padding)

	if seeds := os.Getenv("CONSISTENCY_SEEDS"); seeds != "" {
		checkRandomSeeds(t, seeds, property)
		return
	}
	if err := fixSeed(); err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, property)
}

// seedInUse lets one property run at a time, since rapid takes its seed from a flag.
var seedInUse sync.Mutex

// checkRandomSeeds stops at the first failure, for which rapid prints the seed.
func checkRandomSeeds(t *testing.T, seeds string, property func(*rapid.T)) {
	t.Helper()
	count, err := strconv.Atoi(seeds)
	if err != nil || count < 0 {
		t.Fatalf("CONSISTENCY_SEEDS is %q: want a number that is not negative", seeds)
	}
	if count == 0 {
		t.Skip("CONSISTENCY_SEEDS is 0")
	}
	seedInUse.Lock()
	defer seedInUse.Unlock()
	for range count {
		if err := flag.Set("rapid.seed", strconv.FormatUint(rand.Uint64(), 10)); err != nil {
			t.Fatal(err)
		}
		rapid.Check(t, property)
	}
}

// quickDivisor is how many times smaller a test is in a plain go test. At that size every
// generator still reaches both verdicts.
const quickDivisor = 3

// AtFullSize reports whether the environment has CI=true or CONSISTENCY_SEEDS.
func AtFullSize() bool { return os.Getenv("CI") == "true" || os.Getenv("CONSISTENCY_SEEDS") != "" }

// Size returns how many cases a test should try: all of them if [AtFullSize], and otherwise a
// part, but at least one.
func Size(full int) int {
	if AtFullSize() {
		return full
	}
	return (full + quickDivisor - 1) / quickDivisor
}

// Repeat returns a property that tries the given one [Size](times) times, for cases
// that are cheap and whose interesting kinds are rare.
func Repeat(times int, property func(*rapid.T)) func(*rapid.T) {
	times = Size(times)
	return func(t *rapid.T) {
		for range times {
			property(t)
		}
	}
}
