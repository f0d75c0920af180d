package remote

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/consistency/consistency/internal/polling"
	"github.com/consistency/consistency/internal/text"
)

// answer handles a hello.
func (r *roster) answer(message []byte) []byte {
	h, err := decode[hello](message)
	if err != nil {
		r.notice("skipped an agent's hello: %v", err)
		return encode(orders{Time: r.now(), Command: commandStop})
	}
	o, joined := r.admit(h)
	if joined > 0 {
		r.notice("agent %s joined (%d of %d)", text.Quote(h.Name), joined, r.count)
	}
	o.Time = r.now()
	return encode(o)
}

// admit returns the orders for an agent and, if it has just taken a seat, how
// many are taken.
func (r *roster) admit(h hello) (o orders, joined int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.command == commandWait {
		if r.byID[h.Agent] == nil {
			r.seat(h)
			joined = len(r.seats)
		}
		r.byID[h.Agent].heard = time.Now()
		if len(r.seats) == r.count {
			r.command = commandRead
			for i, s := range r.seats {
				s.partition = i % maxPartitions
			}
		}
	}
	switch s := r.byID[h.Agent]; {
	case s == nil || r.command == commandStop:
		return orders{Command: commandStop}, joined
	case r.command == commandWait:
		return orders{Command: commandWait, Flush: r.pace()}, joined
	default:
		p := r.plan
		return orders{Command: commandRead, Readers: s.Readers, Poll: p.Poll, Timeout: p.Timeout, Flush: p.Flush, Buffer: p.Buffer, Partition: s.partition}, joined
	}
}

// seat gives a new agent a seat, under a name that no other has. Agents that
// fell silent while they waited lose theirs.
func (r *roster) seat(h hello) {
	taken := map[string]bool{}
	r.seats = slices.DeleteFunc(r.seats, func(s *seat) bool {
		gone := time.Since(s.heard) > r.pace()+longestSilence
		taken[s.Name] = !gone
		if gone {
			delete(r.byID, s.id)
		}
		return gone
	})
	name := h.Name
	for n := 2; taken[name]; n++ {
		name = h.Name + " #" + strconv.Itoa(n)
	}
	s := &seat{id: h.Agent, Agent: polling.Agent{Name: name, Zone: h.Zone, Readers: cmp.Or(h.Readers, r.options.Readers)}}
	r.seats, r.byID[s.id] = append(r.seats, s), s
}

// receive handles a report. One that comes twice does no harm, since the
// collector knows the summaries that it has.
func (r *roster) receive(message []byte) error {
	if err := r.take(message); err != nil {
		r.notice("skipped a report: %v", err)
	}
	return nil
}

func (r *roster) take(message []byte) error {
	in, err := decode[report](message)
	if err != nil {
		return err
	}
	r.mu.Lock()
	s := r.byID[in.Agent]
	r.mu.Unlock()
	if s == nil {
		return errors.New("its agent is not in this run")
	}
	if err := in.checkReaders(s.Zone, s.Readers); err != nil {
		return err
	}
	b := polling.Batch{Summaries: in.Summaries}
	if in.Failed {
		b.Failures = []polling.Failure{{Zone: s.Zone, Message: "see the output of agent " + text.Quote(s.Name)}}
	}
	r.deliver(b)

	r.mu.Lock()
	defer r.mu.Unlock()
	s.heard, s.end = time.Now(), cmp.Or(s.end, in.End)
	if len(in.Summaries) > 0 {
		s.reading, s.Offset, s.Uncertainty = true, -in.Offset, max(s.Uncertainty, in.Uncertainty)
	}
	return nil
}
