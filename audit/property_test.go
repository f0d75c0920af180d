package audit

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A script plays random steps in a world, with a store that may return any
// value that a key ever had.
type script struct {
	*world
	draw       *rapid.T
	written    map[string][]uot.Stamp
	keys       int
	stale      int // the chance of a stale read, in tenths
	timeouts   int // the same for a write that times out
	crashes    bool
	deleted    map[string]bool // the ids of deletes; nil if the script has none
	tombstones bool
	reads      uint64
	state      uint64

	collected bool // some history has dropped a write
}

func newScript(t *rapid.T, options Options) *script {
	options.Skew = time.Duration(rapid.IntRange(0, 1).Draw(t, "skew")) * time.Microsecond
	return &script{
		world: newWorld(t, rapid.IntRange(1, 4).Draw(t, "members"), options), draw: t, written: map[string][]uot.Stamp{},
		keys: rapid.IntRange(1, 4).Draw(t, "keys"), stale: rapid.IntRange(0, 4).Draw(t, "stale"), timeouts: 1,
	}
}

// pick returns a number below n. Unlike rapid's own, it does not favour small ones.
func (s *script) pick(n int) int {
	x := rapid.Uint16().Draw(s.draw, "pick")
	s.state = (s.state+uint64(x))*6364136223846793005 + 1442695040888963407
	return int(s.state>>33) % n
}

func (s *script) play(steps int) {
	for range steps {
		i, key := s.pick(len(s.members)), fmt.Sprint("k", s.pick(s.keys))
		switch step := s.pick(40); {
		case step < 10:
			s.writeSomehow(i, key)
		case step == 10:
			_, _ = s.members[i].user.Read(context.Background(), key, func() (uot.Reply, error) { return uot.Reply{}, context.DeadlineExceeded })
		case step < 24:
			s.readSomething(i, key)
		case step < 26:
			s.tell(i, s.pick(len(s.members)))
		case step < 29:
			s.report(i)
		case step < 32:
			s.deliverSome(i, 1+s.pick(8))
		case step < 34:
			s.audit(i) // perhaps on an old view, and so in a race with another auditor
		case step < 37:
			s.fullRound(s.catchUp(i)...)
		case step == 37:
			s.log = append(s.log, s.log[s.pick(len(s.log))]) // delivered again
		case step == 38 && !s.group.options.Barriers:
			s.report(i) // and the bus loses it
			s.log = s.log[:len(s.log)-1]
		case s.crashes:
			if s.pick(3) == 0 {
				s.report(i)
			}
			if s.pick(4) == 0 {
				s.fullRound(s.catchUp(i)...)
				s.expired = len(s.log) - 1
			}
			s.start(i)
		}
		total := 0
		for _, stamps := range s.written {
			total += len(stamps)
		}
		s.collected = s.collected || s.members[i].judged > 0 && s.kept(i) < total/2
	}
}

// catchUp has everybody read the log, and returns the members with i first.
func (s *script) catchUp(i int) []int {
	var all []int
	for j := range s.members {
		s.deliver(j)
		all = append(all, (i+j)%len(s.members))
	}
	return all
}

func (s *script) writeSomehow(i int, key string) {
	write := s.write
	if s.deleted != nil && s.pick(3) == 0 {
		write = func(i int, key string, status uot.Status) uot.Stamp {
			stamp := s.delete(i, key, status)
			s.deleted[stamp.ID()] = true
			return stamp
		}
	}
	switch chance := s.pick(10); {
	case chance < s.timeouts:
		s.written[key] = append(s.written[key], write(i, key, uot.Unknown))
	case chance == 9 && s.pick(2) == 0:
		write(i, key, uot.Failed)
	default:
		s.written[key] = append(s.written[key], write(i, key, uot.OK))
	}
}

func (s *script) readSomething(i int, key string) {
	stamps := append([]uot.Stamp{{}}, s.written[key]...)
	back := 0
	if s.pick(10) < s.stale {
		back = s.pick(1 + s.pick(len(stamps)))
	}
	switch source := stamps[len(stamps)-1-back]; {
	case !s.deleted[source.ID()]:
		s.read(i, key, source)
	case s.tombstones:
		s.readTombstone(i, key, source)
	default:
		s.readReply(i, key, source, uot.Reply{})
	}
	s.reads++
}

// finish plays rounds until nothing is left to judge. The first may only find
// that a table was lost.
func (s *script) finish() {
	for range 2 {
		s.fullRound(s.catchUp(0)...)
	}
}

func TestRoundsFindWhatOneAuditOfTheWholeHistoryFinds(t *testing.T) {
	for _, barriers := range []bool{false, true} {
		t.Run(fmt.Sprint("barriers=", barriers), func(t *testing.T) {
			reached := map[string]int{}
			proptest.Check(t, func(t *rapid.T) {
				s := newScript(t, Options{Barriers: barriers})
				s.play(rapid.IntRange(30, 120).Draw(t, "steps"))
				s.finish()

				report, want := s.whole()
				got := map[readID][]model.Model{}
				for id, v := range s.violations() {
					got[id] = v.Models
					reached[fmt.Sprint(v.Models)]++
					require.NotEmpty(t, v.Overwriter.User, "each violation has its evidence")
				}
				require.Equal(t, want, got)

				for i := range s.members {
					totals := s.members[i].Statement().Counts
					require.Equal(t, s.reads, totals.Reads, "each read is judged once")
					require.Zero(t, totals.Lost)
					for j, tally := range totals.tallies() {
						require.Equal(t, Tally{Violations: uint64(len(report.Result(judgedModels[j]).Violations))}, *tally)
					}
				}
				reached[s.totals().Verdict(model.Causal).String()]++
				reached["collected"] += int(bit(s.collected))
			})
			for _, what := range []string{
				"ok", "violated", "collected", "[causal]", "[read-your-writes causal]", "[monotonic-reads causal]",
			} {
				require.Positive(t, reached[what], what)
			}
		})
	}
}

func TestOneRoundMeasuresTheStalenessOfTheWholeHistory(t *testing.T) {
	measured := 0
	proptest.Check(t, func(t *rapid.T) {
		s := newScript(t, Options{})
		for range 40 {
			i, key := s.pick(len(s.members)), fmt.Sprint("k", s.pick(s.keys))
			s.written[key] = append(s.written[key], s.write(i, key, uot.OK))
			s.readSomething(s.pick(len(s.members)), key)
		}
		s.fullRound()
		report, _ := s.whole()
		listed := s.violations()
		for _, v := range report.Violations {
			read := report.History.At(v.Index)
			want, got := report.Staleness(v), listed[read.Start.UnixNano()].Staleness
			require.Equal(t, want.Operations, got.Operations)
			if !read.Missing {
				require.Equal(t, want.Time, got.Time)
			}
			measured++
		}
	})
	require.Positive(t, measured)
}

// Past the cap, after crashes, and with more timeouts than a stamp has room
// for, some reads cannot be judged. None may be misjudged.
func TestWhatCannotBeJudgedIsUnknown(t *testing.T) {
	for name, arrange := range map[string]func(*rapid.T) (*script, int){
		"cap": func(t *rapid.T) (*script, int) {
			s := newScript(t, Options{MaxRecords: rapid.IntRange(4, 16).Draw(t, "cap"), Barriers: rapid.Bool().Draw(t, "barriers")})
			s.keys *= 3
			return s, 80
		},
		"crashes": func(t *rapid.T) (*script, int) {
			s := newScript(t, Options{Barriers: rapid.Bool().Draw(t, "barriers")})
			s.crashes = true
			return s, 80
		},
		"timeouts": func(t *rapid.T) (*script, int) {
			s := newScript(t, Options{})
			s.timeouts = 5
			for range 90 + 30*len(s.members) {
				s.writeSomehow(s.pick(len(s.members)), "k0")
			}
			return s, 50
		},
	} {
		t.Run(name, func(t *testing.T) {
			var unknown, violations uint64
			proptest.Check(t, func(t *rapid.T) {
				s, steps := arrange(t)
				s.play(steps)
				s.finish()
				requireNothingMisjudged(t, s)
				unknown, violations = unknown+s.totals().Causal.Unknown, violations+s.totals().Causal.Violations
			})
			require.Positive(t, unknown)
			require.Positive(t, violations)
		})
	}
}

func requireNothingMisjudged(t *rapid.T, s *script) {
	_, want := s.whole()
	for id, v := range s.violations() {
		require.Subset(t, want[id], v.Models, "a false alarm: %v", v)
	}
	for id, violated := range want {
		require.Subset(t, (allModels &^ s.passed[id]).list(), violated, "a violation passed")
	}
	if !s.crashes {
		require.LessOrEqual(t, s.totals().Reads, s.reads)
		require.GreaterOrEqual(t, s.totals().Reads+s.totals().Lost, s.reads)
	}
	for i := range s.members {
		require.LessOrEqual(t, s.kept(i), s.group.options.MaxRecords)
	}
}
