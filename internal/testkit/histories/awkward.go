package histories

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

// Awkward returns the execution of a history on one key that is long enough for the
// checkers' shortcuts: users come and go or writes time out, and some reads are very
// stale. It has no ProgramOrder.
func Awkward(seed uint64, length int) *reference.Execution {
	random := rand.New(rand.NewPCG(seed, 0))
	users, timeouts, reads := []int{3, 200, length}[seed%3], random.IntN(2)*random.IntN(100), 5+random.IntN(50)
	e := &reference.Execution{Source: make([]int, length), Kept: make([]bool, length), HappensBefore: make(reference.Relation, length)}
	last, written := map[string]int{}, []int{reference.Initial}
	var before [][]bool // the transpose of HappensBefore
	for i := range length {
		op := uot.Op{User: fmt.Sprint("u", i*users/length+random.IntN(3)), Kind: uot.Write, Value: fmt.Sprint(i)}
		op.Start, op.End = time.Unix(0, int64(10*i)), time.Unix(0, int64(10*i+5))
		e.Source[i] = reference.NoSource
		switch {
		case random.IntN(100) < reads:
			back := []int{1, 3, len(written)}[random.IntN(3)]
			source := written[len(written)-1-random.IntN(min(back, len(written)))]
			op.Kind, op.Value, op.Missing, e.Source[i] = uot.Read, "", source < 0, source
			if source >= 0 {
				op.Value, e.Kept[source] = e.Ops[source].Value, true
			}
		case random.IntN(100) < timeouts:
			op.Status = uot.Unknown
			fallthrough
		default:
			written = append(written, i)
		}

		past := make([]bool, i)
		for _, from := range []int{last[op.User] - 1, e.Source[i]} {
			if from >= 0 {
				for a, is := range before[from] {
					past[a] = past[a] || is
				}
				past[from] = true
			}
		}
		if op.Status == uot.OK {
			last[op.User], e.Kept[i] = i+1, true
		}
		e.Ops, before, e.HappensBefore[i] = append(e.Ops, op), append(before, past), make([]bool, length)
	}

	for i, op := range e.Ops {
		for a, is := range before[i] {
			e.HappensBefore[a][i] = is && e.Kept[i]
		}
		if op.Kind == uot.Read {
			e.Reads = append(e.Reads, i)
		} else if e.Kept[i] {
			e.Writes = append(e.Writes, i)
		}
	}
	return e
}
