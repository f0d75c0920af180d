package text

import "time"

// Duration returns d to three significant digits, or to the second if it is
// long.
func Duration(d time.Duration) string { return RoundDuration(d).String() }

// RoundDuration rounds d as [Duration] does.
func RoundDuration(d time.Duration) time.Duration {
	unit := time.Nanosecond
	for unit < time.Second && d.Abs() >= 1000*unit {
		unit *= 10
	}
	return d.Round(unit)
}
