package probe

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/consistency/consistency/internal/polling"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/window"
)

// A journal takes the records of a live run, and passes each to the runState and
// then to the log. It is safe for concurrent use.
type journal struct {
	abort func() // ends the run
	keep  int    // Options.Keep

	mu            sync.Mutex
	runState      *runState
	stateErr      error
	acked         []uint64 // the versions of the acknowledged writes that are kept
	firstAck      time.Time
	log           io.Writer
	logErr        error
	requiredQuiet time.Duration // see settled; 0 until that needs it
}

func newJournal(options Options, plan polling.Plan, start time.Time, abort func()) (*journal, error) {
	h := header{logFormat, logVersion, plan.Key(), start, options.Interval, options.Poll, options.quiet()}
	runState, err := newRunState(h, options.Keep)
	if err != nil {
		return nil, err
	}
	if options.Log != nil {
		if err := text.NewJSONEncoder(options.Log).Encode(h); err != nil {
			return nil, fmt.Errorf("the log cannot be written: %w", err)
		}
	}
	return &journal{abort: abort, keep: options.Keep, runState: runState, log: options.Log}, nil
}

// add must be called with the mutex held.
func (j *journal) add(records ...record) {
	var lines bytes.Buffer
	for _, r := range records {
		if err := j.runState.add(r); err != nil {
			if j.stateErr == nil {
				j.stateErr = fmt.Errorf("the run was ended early: %w", err)
			}
			j.abort()
		} else if j.log != nil && j.logErr == nil {
			j.logErr = text.NewJSONEncoder(&lines).Encode(r)
		}
	}
	// After an error the log stays as a crash would have left it, and the run
	// goes on without it.
	if lines.Len() > 0 && j.logErr == nil {
		_, j.logErr = j.log.Write(lines.Bytes())
	}
}

func (j *journal) addWrite(w window.Write, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.add(record{Write: new(writeRecord(w))})
	if err == nil {
		j.acked = append(j.acked, w.Version)
		j.firstAck = cmp.Or(j.firstAck, w.End)
	} else {
		j.addFailure(polling.Failure{Message: err.Error()})
	}
	if j.keep > 0 && len(j.acked) > 0 && j.acked[0]+uint64(j.keep) <= w.Version {
		j.acked = j.acked[1:]
	}
}

func (j *journal) addBatch(batch polling.Batch) {
	records := make([]record, len(batch.Summaries))
	for i := range records {
		records[i].Summary = &batch.Summaries[i]
	}
	for _, agent := range batch.Agents {
		records = append(records, record{Agent: new(agentRecord(agent))})
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.add(records...)
	for _, failure := range batch.Failures {
		j.addFailure(failure)
	}
}

// addFailure records the first failure of each zone, and of the writer.
func (j *journal) addFailure(failure polling.Failure) {
	if !slices.ContainsFunc(j.runState.info.Failures, func(f Failure) bool { return f.Zone == failure.Zone }) {
		j.add(record{Failure: &failureRecord{failure.Zone, clip(failure.Message)}})
	}
}

func (j *journal) progress() Progress {
	j.mu.Lock()
	defer j.mu.Unlock()
	p := Progress{Counts: j.runState.collector.Counts()}
	// Windows finish in order.
	if n := sort.Search(len(j.acked), j.unfinished); n > 0 {
		p.Latest, _ = j.runState.collector.Window(j.acked[n-1])
	}
	return p
}

func (j *journal) zones() []window.ZoneSeries {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.runState.collector.ByZone()
}

// settled reports whether the run may end before its time to settle is up. The
// window of the last acknowledged write, if there is one, must have finished, and
// have stayed so while each zone made enough reads. Where reads are slow, the
// collector's quiet time holds so few that a load balancer often sends none of
// them to the stale replica.
//
// The readers' summaries are up to flush old.
func (j *journal) settled(now time.Time, flush time.Duration) bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.acked) == 0 {
		return true
	}
	last, known := j.runState.collector.Window(j.acked[len(j.acked)-1])
	if !known || last.Unfinished {
		return false
	}
	if j.requiredQuiet == 0 {
		reading := now.Sub(j.firstAck)
		for _, zone := range j.runState.collector.Result().Zones {
			gap := reading / time.Duration(max(1, zone.Reads))
			j.requiredQuiet = max(j.requiredQuiet, gap*time.Duration(min(quietReads*zone.Readers, quietZoneReads))+flush)
		}
	}
	return now.Sub(last.Start)-last.Length >= j.requiredQuiet
}

func (j *journal) unfinished(i int) bool {
	w, _ := j.runState.collector.Window(j.acked[i])
	return w.Unfinished
}

func (j *journal) finish(end endRecord) (*Result, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.add(record{End: &end})
	if j.logErr != nil {
		j.logErr = fmt.Errorf("the log is incomplete: %w", j.logErr)
	}
	return newResult([]*runState{j.runState}), errors.Join(j.stateErr, j.logErr)
}
