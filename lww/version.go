package lww

import (
	"cmp"
	"slices"
	"time"

	"github.com/consistency/consistency/vclock"
)

// A Version is one write of a value, or a marker of its deletion.
//
// Versions that agree in every field but Value are taken to be copies of one
// write, so give each write an ID or a Vector of its own.
type Version[T any] struct {
	// ID names the version.
	ID string `json:"id"`
	// Site is where it was written.
	Site string `json:"site"`
	// Vector covers this write and those that its site had received.
	Vector vclock.Clock `json:"vector"`
	// Timestamp is the site's wall clock at the write. Its location and its
	// monotonic reading are ignored.
	Timestamp time.Time `json:"timestamp"`
	// Deleted makes the version a delete marker. A marker competes and must be
	// kept like any version, or an older write that arrives late would return.
	Deleted bool `json:"deleted"`
	// Value is the payload.
	Value T `json:"value"`
}

// Frontier returns the versions whose vector no other one dominates, without
// copies. Their order does not depend on the order of the arguments.
func Frontier[T any](versions ...Version[T]) []Version[T] {
	var frontier []Version[T]
	for _, v := range versions {
		if slices.ContainsFunc(frontier, v.redundantBeside) {
			continue
		}
		frontier = slices.DeleteFunc(frontier, func(kept Version[T]) bool { return kept.redundantBeside(v) })
		frontier = append(frontier, v)
	}
	slices.SortFunc(frontier, compareIdentity)
	return frontier
}

// redundantBeside reports whether other dominates v or is a copy of it.
func (v Version[T]) redundantBeside(other Version[T]) bool {
	order := v.Vector.Compare(other.Vector)
	return order == vclock.Before || order == vclock.Equal && compareIdentity(v, other) == 0
}

// compareIdentity is a total order on all that identifies a version.
func compareIdentity[T any](a, b Version[T]) int {
	if c := cmp.Or(cmp.Compare(a.Site, b.Site), cmp.Compare(a.ID, b.ID), compareTimestamps(a, b)); c != 0 {
		return c
	}
	switch {
	case a.Vector != b.Vector:
		return cmp.Compare(a.Vector.String(), b.Vector.String())
	case a.Deleted == b.Deleted:
		return 0
	case a.Deleted:
		return 1
	}
	return -1
}

// compareTimestamps compares wall clocks. Only the writing process has a
// timestamp's monotonic reading, so with it that site could choose differently
// from the rest.
func compareTimestamps[T any](a, b Version[T]) int {
	return a.Timestamp.Round(0).Compare(b.Timestamp.Round(0))
}
