package window

import (
	"cmp"
	"slices"
	"time"
)

// An Apply is an entry of a replica's log: it applied a version of the key at
// some time.
type Apply struct {
	Version uint64
	Time    time.Time
}

// DataCentric returns the provider's view: the window of each version in the
// logs, from the first replica's apply to the moment when the last one had that
// version or a later one. There is one log for each replica, even if it is
// empty, and its entries may be in any order. If a replica had not caught up by
// end, when the logs were taken, the window is unfinished and runs to end.
//
// The windows have no latency, so every [Origin] gives the same length.
func DataCentric(logs [][]Apply, end time.Time) Series {
	var series Series
	for _, log := range logs {
		for _, a := range log {
			series = append(series, Window{Version: a.Version, Start: a.Time})
		}
	}
	slices.SortFunc(series, func(a, b Window) int { return cmp.Or(cmp.Compare(a.Version, b.Version), a.Start.Compare(b.Start)) })
	series = slices.CompactFunc(series, func(a, b Window) bool { return a.Version == b.Version })

	for _, log := range logs {
		// From the newest version down, caughtUp is the replica's earliest
		// apply of that version or a later one.
		log = slices.SortedFunc(slices.Values(log), func(a, b Apply) int { return cmp.Compare(b.Version, a.Version) })
		caughtUp, next := end, 0
		for i := len(series) - 1; i >= 0; i-- {
			w := &series[i]
			for ; next < len(log) && log[next].Version >= w.Version; next++ {
				if next == 0 || log[next].Time.Before(caughtUp) {
					caughtUp = log[next].Time
				}
			}
			w.Length = max(w.Length, caughtUp.Sub(w.Start))
			w.Unfinished = w.Unfinished || next == 0
		}
	}
	return series
}
