package consistencytest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// RequireConvergence fails the test unless the stores come to agree within the limit, and have
// lost nothing. Call it when the updates have ended, with a client for each replica. It logs
// how long the stores took.
//
// It reads, through each store, every key that was updated and every prefix that was listed.
// It does so again and again, until the answers are the same everywhere and keep
// [model.Eventual], or the limit has passed. The last of these rounds is recorded as the final
// reads. Agreement alone would not do, since replicas also agree while an update is on its way
// to all of them.
//
// The model does not judge keys with appends, or transactions.
func (r *Recording) RequireConvergence(limit time.Duration, stores ...Store) {
	r.t.Helper()
	if limit < 0 || len(stores) == 0 || slices.Contains(stores, nil) {
		r.t.Fatalf("consistencytest: convergence needs a store, and a limit that is not negative")
	}
	questions, err := questionsAbout(r.History())
	if err != nil {
		r.t.Fatalf("consistencytest: %v", err)
	}
	last, waited := r.awaitConvergence(limit, questions, stores)
	if errors.Is(last.err, errors.ErrUnsupported) {
		r.t.Fatalf("consistencytest: %s", text.Printable(last.err.Error()))
	}
	r.mu.Lock()
	r.finalReads = append(r.finalReads, last.reads...)
	r.mu.Unlock()

	a := r.audit(consistency.Options{Models: []model.Model{model.Eventual}})
	if v := a.weakestViolation(); v != nil {
		a.fail("the store broke eventual", fmt.Sprintf("it had not converged after %v", limit), v)
	}
	switch {
	case last.err != nil:
		a.doubts = []string{fmt.Sprintf("after %v, %s", limit, text.Printable(last.err.Error()))}
	case last.differ != "":
		a.doubts = append(a.doubts, fmt.Sprintf("after %v the stores still differ in %s, which an update that timed out may explain", limit, last.differ))
	}
	if waited == 0 {
		a.conclude("the store had converged already, and kept eventual")
		return
	}
	a.conclude(fmt.Sprintf("the store converged after %s, and kept eventual", text.Duration(waited)))
}

// waitDivisor makes the wait between two rounds a tenth of the time so far. The time that is
// reported is then at most a tenth too long, and a long wait takes few rounds.
const waitDivisor = 10

// awaitConvergence returns the last round of reads, and how long after the call it began.
func (r *Recording) awaitConvergence(limit time.Duration, questions []question, stores []Store) (finalRound, time.Duration) {
	start := time.Now()
	var rejected []string // the answers on which the stores last agreed, and which break the model
	for waited := time.Duration(0); ; waited = time.Since(start) {
		round := r.readEverywhere(questions, stores)
		if waited >= limit || errors.Is(round.err, errors.ErrUnsupported) {
			return round, waited
		}
		agree := round.err == nil && round.differ == ""
		alreadyChecked := rejected != nil && slices.Equal(round.answers, rejected)
		if agree && !alreadyChecked {
			if !r.wouldBreakEventual(round.reads) {
				return round, waited
			}
			rejected = round.answers
		}
		time.Sleep(min(max(time.Millisecond, waited/waitDivisor), limit-time.Since(start)))
	}
}

func (r *Recording) wouldBreakEventual(finalReads []uot.Op) bool {
	options := consistency.Options{Models: []model.Model{model.Eventual}, OrderedWrites: r.options.OrderedWrites}
	checked, err := consistency.Check(context.Background(), r.historyWith(finalReads), options)
	return err == nil && checked.Verdict() == model.Violated // the audit that follows tells of an error
}

// A question is one final read.
type question struct {
	of  string // "key", "set", "counter" or "listing"
	key string
}

// questionsAbout returns a read of each key that a history updates, and each of its listings.
func questionsAbout(history *uot.Table) ([]question, error) {
	var questions []question
	asked := make(map[question]bool)
	for _, op := range history.All() {
		q := question{key: op.Key}
		switch op.Kind {
		case uot.Begin:
			return nil, errors.New("convergence is not judged on transactions; RunTransactions makes a final read of its own")
		case uot.Write, uot.Delete, uot.CompareAndSet, uot.Append:
			q.of = "key"
		case uot.Add, uot.Remove:
			q.of = "set"
		case uot.Increment:
			q.of = "counter"
		case uot.List:
			q.of = "listing"
		default:
			continue
		}
		if !asked[q] {
			asked[q] = true
			questions = append(questions, q)
		}
	}
	return questions, nil
}

// ask makes the read, and returns its answer in a form that is equal for equal answers.
func (q question) ask(ctx context.Context, u *User) (string, error) {
	sorted := func(elements []string, err error) (string, error) {
		return uot.ListOf(slices.Compact(slices.Sorted(slices.Values(elements)))...), err
	}
	switch q.of {
	case "set":
		return sorted(u.ReadSet(ctx, q.key))
	case "listing":
		return sorted(u.List(ctx, q.key))
	case "counter":
		count, err := u.ReadCounter(ctx, q.key)
		return strconv.FormatInt(count, 10), err
	}
	value, found, err := u.Get(ctx, q.key)
	if !found {
		return "", err
	}
	return strconv.Quote(value), err
}

func (q question) String() string { return "the " + q.of + " " + text.Quote(q.key) }

// A finalRound is the answers of all stores to all questions.
type finalRound struct {
	reads   []uot.Op
	answers []string // of the first store
	differ  string   // the first question that another store answered otherwise, or ""
	err     error    // why some store has not answered them all
}

// readEverywhere asks all stores at the same time. It records the reads apart from r's history,
// since it is not yet known whether they are the last.
func (r *Recording) readEverywhere(questions []question, stores []Store) finalRound {
	apart := r.sameKeysAndClock()
	apart.recorder.StartFinalReads()
	ctx := context.WithoutCancel(r.t.Context()) // which has ended if this is called in a cleanup
	answers := make([][]string, len(stores))
	errs := make([]error, len(stores))
	var reading sync.WaitGroup
	for i, name := range r.finalReaders(stores) {
		reader := apart.User(name, stores[i])
		reading.Go(func() {
			for _, q := range questions {
				answer, err := q.ask(ctx, reader)
				if err != nil {
					errs[i] = fmt.Errorf("%s could not read %v: %w", text.User(name), q, err)
					return
				}
				answers[i] = append(answers[i], answer)
			}
		})
	}
	reading.Wait()

	round := finalRound{answers: answers[0], err: cmp.Or(errs...)}
	for _, op := range apart.History().All() {
		round.reads = append(round.reads, op)
	}
	if round.err != nil {
		return round
	}
	for i, q := range questions {
		if slices.ContainsFunc(answers, func(other []string) bool { return other[i] != answers[0][i] }) {
			round.differ = q.String()
			break
		}
	}
	return round
}

// finalReaders names a user for each store after that store, so that an explanation tells
// which replicas disagree. No name is that of an earlier user, who would bring a past along.
func (r *Recording) finalReaders(stores []Store) []string {
	r.mu.Lock()
	taken := make(map[string]bool)
	for _, op := range r.finalReads {
		taken[op.User] = true
	}
	r.mu.Unlock()
	names := make([]string, len(stores))
	for i, store := range stores {
		_, storeName := resolve(store, false)
		base := "reader-of-" + cmp.Or(storeName, fmt.Sprint("store-", r.stores.number(store)))
		if len(stores) == 1 && storeName == "" {
			base = "final-reader" // there is no other store to tell it from
		}
		names[i] = base
		for again := 2; taken[names[i]]; again++ {
			names[i] = fmt.Sprintf("%s.%d", base, again)
		}
		taken[names[i]] = true
	}
	return names
}
