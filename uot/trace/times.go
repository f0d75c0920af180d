package trace

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// A timeStyle is a way to spell a time.
type timeStyle uint8

const (
	count    timeStyle = iota // a number of nanoseconds from any origin
	instant                   // a date with a zone, or as many nanoseconds as only an origin in 1970 explains
	zoneless                  // a date without a zone
	timeStyles
)

// firstInstant is in March 1973. Counts from a test's or a machine's start stay
// below it, and so do today's seconds, milliseconds and microseconds since 1970.
const firstInstant = 1e17

// times is what a history has shown of its times so far.
type times struct {
	spelt      [timeStyles]uot.Position // the first date, or seconds with a fraction, of each style
	first      [timeStyles]uot.Position // the first time of each style
	inSeconds  bool                     // a time was seconds with a fraction
	low, high  int64                    // of the counts
	unitIsOurs bool                     // some count is in a format where the user chose the unit
}

// time returns the time in the field f of rec, or the zero time.
func (r *reader) time(rec *record, f field) (time.Time, error) {
	d := rec.fields[f]
	if d.isNothing() {
		return time.Time{}, nil
	}
	n, ok := smallInteger(d.text)
	if !ok {
		return r.speltTime(rec, f)
	}
	return r.countedTime(n, rec.line, f)
}

func (r *reader) countedTime(n int64, line int, f field) (time.Time, error) {
	t := &r.times
	switch {
	case t.inSeconds && isEpochSeconds(n) && f != fieldTime:
		return time.Unix(n, 0), nil
	case n >= firstInstant:
		return time.Unix(0, n), r.sawTime(instant, line)
	case t.first[count].Line == 0:
		t.low, t.high = n, n
	}
	t.low, t.high = min(t.low, n), max(t.high, n)
	t.unitIsOurs = t.unitIsOurs || f != fieldTime
	return time.Unix(0, n), r.sawTime(count, line)
}

// isEpochSeconds reports whether n seconds from 1970 are between 2001 and 2261.
func isEpochSeconds(n int64) bool { return n >= 1e9 && n < math.MaxInt64/int64(time.Second) }

// speltTime reads a time that is more than digits.
func (r *reader) speltTime(rec *record, f field) (time.Time, error) {
	s := strings.TrimSpace(rec.fields[f].text)
	refuse := func(why string) (time.Time, error) {
		return time.Time{}, r.in.errorf(rec.line, "%s is %s, %s", f, text.Quote(s), why)
	}
	d, isNumber := parseDecimal(s)
	if !isNumber || len(d.fraction) == 3 && thousands.MatchString(s) {
		t, style, ok := parseDate(s)
		switch {
		case !ok:
			if _, isNull := nullWords.find(s); isNull || s == "" {
				return time.Time{}, nil
			}
			return refuse(whyNotADate(s))
		case t.IsZero(): // Go's spelling of no time
			return t, nil
		case style == instant && t.Unix() < firstInstant/1e9:
			return t, nil // a count that was printed as a date
		}
		return t, r.sawDate(style, rec.line)
	}
	if d.rounded() {
		return refuse(lostDigits)
	}
	if integer, whole := d.integer(); whole {
		n, err := strconv.ParseInt(integer, 10, 64)
		if err != nil {
			return refuse("which as nanoseconds is outside the years 1678 to 2261")
		}
		return r.countedTime(n, rec.line, f)
	}
	seconds, _ := smallInteger(d.whole)
	if d.negative || d.exponent != 0 || !isEpochSeconds(seconds) {
		return refuse("which has a fraction, so its unit is unclear: write whole nanoseconds, or a date such as " + exampleDate)
	}
	if !r.times.inSeconds {
		r.times.inSeconds = true
		r.noticef(r.in.position(rec.line), "%s is %s, so times like it are read as seconds since 1970", f, s)
	}
	return time.Unix(seconds, int64(nanoseconds(d.fraction))), r.sawDate(instant, rec.line)
}

const (
	exampleDate = "2024-03-01T10:00:00.5Z"
	lostDigits  = "a number that has lost its last digits, as a spreadsheet or a float leaves it: " +
		"use the original file, or import the column as text"
)

func (r *reader) sawDate(style timeStyle, line int) error {
	if r.times.spelt[style].Line != 0 {
		return nil
	}
	r.times.spelt[style] = r.in.position(line)
	if style == zoneless {
		r.noticef(r.in.position(line), "times without a zone are read as UTC")
	}
	return r.newTimeStyle(style, line)
}

func (r *reader) sawTime(style timeStyle, line int) error {
	if r.times.first[style].Line != 0 {
		return nil
	}
	return r.newTimeStyle(style, line)
}

// newTimeStyle refuses a mix of styles that may not be on one clock. Times that
// are hours or decades apart by mistake would make every read stale.
func (r *reader) newTimeStyle(style timeStyle, line int) error {
	t := &r.times
	if t.first[style].Line == 0 {
		t.first[style] = r.in.position(line)
	}
	if t.first[zoneless].Line != 0 && t.first[instant].Line != 0 {
		return r.in.errorf(line, "the time at %s has no zone, and that at %s has one, so they cannot be compared: give every time a zone",
			t.first[zoneless], t.first[instant])
	}
	for _, date := range t.spelt {
		if date.Line != 0 && t.first[count].Line != 0 {
			return r.in.errorf(line, "the time at %s is a date, and that at %s is too small for nanoseconds since 1970, "+
				"so they cannot be compared: spell all times in one way", date, t.first[count])
		}
	}
	return nil
}

// noticeTimeUnit points out counts that all look like a recent date in another
// unit. Their order is right, but a skew or a staleness would be far off.
func (r *reader) noticeTimeUnit() {
	const from, to = 1_420_070_400, 2_208_988_800 // 2015 and 2040
	t, perSecond := &r.times, int64(1)
	for _, unit := range [...]string{"seconds", "milliseconds", "microseconds"} {
		if t.unitIsOurs && t.low/perSecond >= from && t.high/perSecond < to {
			r.noticef(t.first[count], "times are read as nanoseconds, but look like %s since 1970: "+
				"if they are, every duration, a skew included, is off by a factor of %s", unit, text.Count(1e9/perSecond))
		}
		perSecond *= 1000
	}
	if t.first[count].Line != 0 && t.first[instant].Line != 0 {
		r.noticef(t.first[count], "this time is years before that at %s: are both nanoseconds on one clock?", t.first[instant])
	}
}
