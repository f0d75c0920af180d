// Package parallel shares a pass over a long history between cores.
package parallel

import (
	"cmp"
	"sync"
)

// Large is the number of operations from which a pass over them is worth sharing. A
// shorter pass is over in about the time that it takes to wake another core.
const Large = 1 << 12

// Run calls do for each of one or more parts, and returns the error of the first part
// that has one. If together is true, the parts run at the same time.
func Run(parts int, together bool, do func(part int) error) error {
	errs := make([]error, parts)
	var others sync.WaitGroup
	for part := 1; part < parts; part++ {
		if together {
			others.Go(func() { errs[part] = do(part) })
		} else {
			errs[part] = do(part)
		}
	}
	errs[0] = do(0)
	others.Wait()
	return cmp.Or(errs...)
}

// Both calls two functions, at the same time if together is true. It returns the error of
// the first that has one.
func Both(together bool, first, second func() error) error {
	both := [2]func() error{first, second}
	return Run(len(both), together, func(part int) error { return both[part]() })
}

// Halves calls do for the lower and the upper half of the numbers below n, at the same
// time. If together is false, it calls do once, for all of them. It returns the results in
// order, and the error of the first call that has one.
func Halves[T any](n int, together bool, do func(from, to int32) (T, error)) ([]T, error) {
	parts := 1
	if together {
		parts = 2
	}
	results := make([]T, parts)
	err := Run(parts, together, func(part int) (err error) {
		results[part], err = do(int32(n*part/parts), int32(n*(part+1)/parts))
		return err
	})
	return results, err
}
