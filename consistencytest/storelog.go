package consistencytest

import (
	"cmp"
	"maps"
	"reflect"
	"strconv"
	"sync"

	"github.com/consistency/consistency/uot"
)

// A storeLog says which store each call of a recording used, which a history does not.
type storeLog struct {
	mu     sync.Mutex
	stores []Store
	calls  map[string][]string // by user: the store's name for each of its calls

	// through has the store through which each value was written. shared says that some
	// value was read through another.
	through map[keyValue]int
	shared  bool
}

type keyValue struct{ key, value string }

// number returns a store's number, counted from 1.
func (l *storeLog) number(store Store) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.calls == nil {
		l.calls, l.through = make(map[string][]string), make(map[keyValue]int)
	}
	for i, known := range l.stores {
		// A store that == would panic on counts as a new one each time.
		canCompare := reflect.ValueOf(store).Comparable() && reflect.ValueOf(known).Comparable()
		if canCompare && known == store {
			return i + 1
		}
	}
	l.stores = append(l.stores, store)
	return len(l.stores)
}

// noteCall must be called once for each call, in the order in which they are recorded.
func (l *storeLog) noteCall(u *User, writes bool) {
	_, name := resolve(u.store, writes)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.calls[u.user.Name()] = append(l.calls[u.user.Name()], cmp.Or(name, defaultName(u, writes)))
}

// defaultName is what a failure calls a client that has no name.
func defaultName(u *User, writes bool) string {
	name := "store " + strconv.Itoa(u.number)
	switch {
	case !isSplit(u.store):
		return name
	case writes:
		return "the writer of " + name
	}
	return "the reader of " + name
}

func (l *storeLog) noteWrite(store int, key, value string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.shared && value != "" {
		l.through[keyValue{key, value}] = store
	}
}

func (l *storeLog) noteRead(store int, key, value string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// A read of appends ends with the last of them.
	const longestAppend = 64
	for start := 0; start < len(value) && !l.shared; start = max(start+1, len(value)-longestAppend) {
		writer, written := l.through[keyValue{key, value[start:]}]
		if written {
			l.shared = writer != store
			return
		}
	}
}

// unshared reports whether there are several stores, and no read has shown that a
// write gets from one to another.
func (l *storeLog) unshared() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.stores) > 1 && !l.shared
}

// names returns the name of the store of each operation, by its start in nanoseconds,
// which no other operation of a recording shares. It is nil if all used one store.
func (l *storeLog) names(history *uot.Table) map[int64]string {
	l.mu.Lock()
	defer l.mu.Unlock()
	names, distinct, calls := make(map[int64]string), make(map[string]bool), maps.Clone(l.calls)
	inTransaction := make(map[string]bool)
	for _, op := range history.All() {
		switch left := calls[op.User]; {
		case op.Kind == uot.Begin || op.Kind == uot.Commit || op.Kind == uot.Abort:
			inTransaction[op.User] = op.Kind == uot.Begin
		case op.Kind != uot.Send && op.Kind != uot.Receive && !inTransaction[op.User] && len(left) > 0:
			names[op.Start.UnixNano()], distinct[left[0]], calls[op.User] = left[0], true, left[1:]
		}
	}
	if len(distinct) < 2 {
		return nil
	}
	return names
}
