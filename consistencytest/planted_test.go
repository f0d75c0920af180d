package consistencytest_test

import (
	"errors"
	"flag"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
)

// These tests measure whether a green test means something. Each small store in the files
// planted_*_test.go is correct, unless it is given the name of one bug. The test that a user
// would write must catch each bug, and must pass the same store without it, the bug's twin.

var (
	bugSeeds  = flag.Int("bug-seeds", proptest.Size(2), "how many seeds each planted bug is run with")
	twinSeeds = flag.Int("twin-seeds", proptest.Size(2), "how many seeds each correct twin is run with")
	realClock = flag.Bool("real-clock", false, "run the planted bugs and their twins on the real clock, and not under synctest")
)

// A bug is the name of one mistake in a store.
type bug string

const noBug bug = ""

// A plantedTest is a user's test, and the bugs that it must catch.
type plantedTest struct {
	name string
	run  func(t testing.TB, w *world)
	bugs []bug
}

var plantedTests = []plantedTest{
	{"server", testServer, []bug{
		deleteDoesNothing, appendIsAppliedTwice, appendReadsAndThenWrites, swapChecksAndThenWrites, swapOverwritesOnCreate,
		swapCreatesMissingKey, retryIsAppliedTwice, timeoutIsCalledRefusal,
	}},
	{"cache", testCache, []bug{staleCacheFill, deleteKeepsCacheEntry, invalidationComesFirst}},
	{"failover", testFailover, []bug{writeIsLostAtFailover, oldPrimaryServesReads}},
	{"crash", testCrash, []bug{writeIsAcknowledgedBeforeSync}},
	{"standby", testStandby, []bug{logIsAppliedOutOfOrder}},
	{"gossip", testGossip, []bug{deletedKeyComesBack, listingSkipsKeyBetweenPages}},
	{"partition", testPartition, []bug{updatesAreDroppedInPartition}},
	{"collections", testCollections, []bug{incrementReadsAndThenWrites, addRewritesWholeSet}},
	{"serializable", testSerializable, []bug{tornCommit, refusedCommitIsApplied, rollbackUndoesNothing, commitIsLost, readsAreNotValidated}},
	{"strict", testStrictSerializable, []bug{oneCommitIsLost}},
}

// play runs the test once. The seed decides the store's delays, and the workload if the test has one.
func (p plantedTest) play(t *testing.T, b bug, seed int) *spy {
	test := func(t testing.TB) { p.run(t, newWorld(b, uint64(seed))) }
	if *realClock {
		return watch(t, test)
	}
	return inBubble(t, test)
}

func TestPlantedBugsAreCaught(t *testing.T) {
	for _, test := range plantedTests {
		for _, b := range test.bugs {
			t.Run(string(b), func(t *testing.T) {
				var missed []int
				for seed := range *bugSeeds {
					if !strings.HasPrefix(test.play(t, b, seed).failure, "consistencytest: the store broke") {
						missed = append(missed, seed)
					}
				}
				t.Logf("caught in %d of %d seeds", *bugSeeds-len(missed), *bugSeeds)
				require.LessOrEqual(t, len(missed), *bugSeeds/100, "missed with the seeds %v", missed)
			})
		}
	}
}

func TestCorrectTwinsPass(t *testing.T) {
	for _, test := range plantedTests {
		t.Run(test.name, func(t *testing.T) {
			for seed := range *twinSeeds {
				require.Empty(t, test.play(t, noBug, seed).failure, "seed %d", seed)
			}
		})
	}
}

// A world is what a planted store runs in: its bug, and a seeded network.
type world struct {
	bug  bug
	seed uint64

	mu     sync.Mutex
	random *rand.Rand
}

func newWorld(b bug, seed uint64) *world {
	return &world{bug: b, seed: seed, random: rand.New(rand.NewPCG(seed, 1))}
}

// meanTravel makes a round trip as long as one in a data centre.
const meanTravel = 100 * time.Microsecond

// delay returns how long a message takes. Most are quick and a few are slow, as on a real network.
func (w *world) delay() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return time.Duration(w.random.ExpFloat64() * float64(meanTravel))
}

func (w *world) chance(p float64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.random.Float64() < p
}

// roundTrip sends a request to a server, runs handle there under the server's lock, and waits
// for the answer to come back.
func (w *world) roundTrip(server *sync.Mutex, handle func()) {
	time.Sleep(w.delay())
	server.Lock()
	handle()
	server.Unlock()
	time.Sleep(w.delay())
}

var errRefused = uot.NotApplied(errors.New("refused"))
