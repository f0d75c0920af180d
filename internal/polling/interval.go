package polling

import "time"

// IntervalFor returns the poll interval for a run that is to be judged by limit, or 0
// if the default will do. Reads that are further apart than the limit prove nothing.
func IntervalFor(limit time.Duration) time.Duration {
	if limit <= 0 || limit >= 40*time.Millisecond {
		return 0
	}
	return max(limit/4, time.Millisecond)
}
