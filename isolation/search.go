package isolation

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/analysis"
)

// A choice puts two versions of a key in order. It is a guess, or else follows
// from the graph and from earlier guesses.
type choice struct {
	earlier, later int32
	// cycle is the one that the other order would close. A guess has none.
	cycle []step
	// guesses are the numbers of the guesses that the choice rests on, rising. A guess
	// rests on itself.
	guesses []int
}

// size returns about how many bytes a choice takes, with its edges.
func (c *choice) size() int64 { return int64(256 + 32*cap(c.cycle) + 16*len(c.guesses)) }

// A step is an edge, and the choice that added it if the graph does not have it.
type step struct {
	edge
	choice *choice
}

// tentative is the choice of the edges that hold only because of the order in
// which the schedule happened to place two writers.
var tentative = new(choice)

var (
	errGaveUp = errors.New("the search took more steps than it was given")
	errMemory = fmt.Errorf("%w for the dependency graph", analysis.ErrMemory)
)

// search looks for an order of each key's versions that leaves g without a cycle.
// It returns nil if there is one. Otherwise it returns a cycle that rests on no
// guess, whose steps' choices complete the proof.
//
// It places the transactions in their likely order, and lets each key's versions
// follow in the order in which their writers were placed. If that closes a cycle,
// it reverses one pair of versions, and goes on from the first of them. If a cycle
// has no such pair left, it takes back the latest guess that the cycle rests on.
func (g *dependencyGraph) search(ctx context.Context, maxSteps int, maxMemory int64) ([]step, error) {
	s := newSchedule(g, g.likely)
	s.orderVersions(maxSteps)
	var guesses []*choice
	var dependents [][]*choice // by guess: the choices that rest on it
	for memory := int64(0); memory <= maxMemory; {
		cycle, err := s.extend(ctx)
		if cycle == nil {
			return nil, err
		}
		open, restsOn := reasons(cycle)
		var next *choice
		switch {
		case len(open) > 1:
			doubtful := slices.MaxFunc(open, func(a, b edge) int { return s.inversion(a) - s.inversion(b) })
			if closed := s.closedBy(doubtful.later, doubtful.earlier); closed != nil {
				_, restsOn = reasons(closed)
				next = &choice{doubtful.earlier, doubtful.later, closed, restsOn}
				break
			}
			next = &choice{doubtful.later, doubtful.earlier, nil, []int{len(guesses)}}
			guesses, dependents = append(guesses, next), append(dependents, nil)
		case len(open) == 1:
			next = &choice{open[0].later, open[0].earlier, cycle, restsOn}
		case len(restsOn) > 0:
			wrong := restsOn[len(restsOn)-1]
			next = &choice{guesses[wrong].later, guesses[wrong].earlier, cycle, restsOn[:len(restsOn)-1]}
			for _, c := range dependents[wrong] {
				s.retract(c)
			}
			dependents[wrong] = nil
		default:
			return cycle, nil
		}
		for _, guess := range next.guesses {
			dependents[guess] = append(dependents[guess], next)
		}
		s.choose(next)
		memory += next.size()
	}
	return nil, errMemory
}

// closedBy returns a cycle that putting two versions in the given order would close
// with no tentative edge, or nil if a short look finds none. The writer of the later
// version must be placed.
func (s *schedule) closedBy(earlier, later int32) []step {
	const mostVisits = 1 << 14
	for _, closing := range s.appendOrder(nil, earlier, later) {
		via, queue := map[node]step{closing.from: {closing, tentative}}, []node{closing.from}
		for i := 0; i < min(len(queue), mostVisits); i++ {
			if queue[i] == closing.to {
				cycle := []step{via[closing.to]}
				for cycle[len(cycle)-1].choice != tentative {
					cycle = append(cycle, via[cycle[len(cycle)-1].to])
				}
				return cycle
			}
			// What was placed before the goal cannot come after it.
			for _, in := range s.appendCertain(s.pending[:0], queue[i], max(0, s.position[s.start(s.versions[later].txn)])) {
				if _, seen := via[in.from]; !seen {
					via[in.from], queue = in, append(queue, in.from)
				}
			}
		}
	}
	return nil
}

// reasons returns the tentative edges of a cycle, and the guesses that its others rest on.
func reasons(cycle []step) (open []edge, guesses []int) {
	for _, s := range cycle {
		if s.choice == tentative {
			open = append(open, s.edge)
		} else if s.choice != nil {
			guesses = append(guesses, s.choice.guesses...)
		}
	}
	slices.Sort(guesses)
	return open, slices.Compact(guesses)
}
