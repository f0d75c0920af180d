// Package refusal marks and recognises the errors of writes that have not taken
// effect and never will. Users' own errors do so with the same method.
package refusal

import "slices"

// Mark returns err as a refusal, or nil if it is nil.
func Mark(err error) error {
	if err == nil {
		return nil
	}
	return refusal{err}
}

type refusal struct{ error }

func (refusal) NotApplied() bool { return true }
func (r refusal) Unwrap() error  { return r.error }

// Is reports whether err is or wraps a refusal. Unlike errors.As, it wants all of
// several joined errors to be one: an earlier try may have landed.
func Is(err error) bool {
	switch err := err.(type) { //nolint:errorlint // it unwraps by itself
	case interface{ NotApplied() bool }:
		return err.NotApplied()
	case interface{ Unwrap() error }:
		return Is(err.Unwrap())
	case interface{ Unwrap() []error }:
		joined := err.Unwrap()
		return len(joined) > 0 && !slices.ContainsFunc(joined, func(one error) bool { return !Is(one) })
	}
	return false
}
