package text

import "time"

// Duration returns d to three significant digits, or to the second if it is
// long.
func Duration(d time.Duration) string {
	unit := time.Nanosecond
	for unit < time.Second && d.Abs() >= 1000*unit {
		unit *= 10
	}
	return d.Round(unit).String()
}
