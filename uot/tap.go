package uot

import "github.com/consistency/consistency/internal/tap"

func init() {
	tap.Listen = func(user interface{ Name() string }, listener func(*tap.Record)) (uint32, uint64) {
		u := user.(*User)
		u.tap = &userTap{listener: listener}
		return u.run.life, uint64(max(u.now().UnixNano(), 0))
	}
}

// A userTap passes a user's operations on to package audit.
type userTap struct {
	listener func(*tap.Record)
	record   tap.Record // its memory is used again
}

// setSource notes the source of the read that is under way. t may be nil.
func (t *userTap) setSource(source Stamp) {
	if t != nil && !source.IsZero() {
		t.record.Source = source.past[source.own].tapped()
		t.record.SourcePast = source.past.appendTapped(t.record.SourcePast[:0])
	}
}

// tell passes on the operation that u has just finished. t may be nil.
func (t *userTap) tell(u *User, op *Op, counted Counters) {
	if t == nil {
		return
	}
	users := 0
	for range u.heard.byUser {
		users++
	}
	r := &t.record
	r.Kind, r.Status, r.Key, r.Missing = uint8(op.Kind), uint8(op.Status), op.Key, op.Missing
	if op.Kind == Delete {
		r.Kind = uint8(Write)
	}
	r.Took = u.now().Sub(op.Start)
	r.Own, r.Heard = u.run.tapped(), u.heard.appendTapped(r.Heard[:0])
	r.Trimmed = len(u.heard)-users >= maxOlderSpans || users >= maxOnlineUsers
	r.ReadYourWrites, r.MonotonicReads = counted.ReadYourWrites > 0, counted.MonotonicReads > 0
	r.Unchecked, r.Forgot = counted.Unchecked > 0, counted.Forgotten > 0
	t.listener(r)
	r.Source, r.SourcePast = tap.Span{}, r.SourcePast[:0]
}

func (s span) tapped() tap.Span {
	return tap.Span{User: s.user, Life: s.life, First: s.first, Last: s.last, Clock: s.clock}
}

func (p past) appendTapped(into []tap.Span) []tap.Span {
	for _, s := range p {
		into = append(into, s.tapped())
	}
	return into
}
