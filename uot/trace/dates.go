package trace

import (
	"regexp"
	"strings"
	"time"
)

// parseDate reads a date with a time of day. Its style is instant or zoneless.
func parseDate(s string) (t time.Time, style timeStyle, ok bool) {
	if t, style, ok = parseYearFirst(s); ok {
		return t, style, true
	}
	for _, layout := range namedMonthLayouts {
		if t, err := time.Parse(layout, s); err == nil {
			return t, instant, true
		}
	}
	return time.Time{}, 0, false
}

// namedMonthLayouts are those of mail, HTTP, web servers' logs and date(1).
// They spell out their zones, since time.Parse takes any unknown one for UTC.
var namedMonthLayouts = [...]string{
	"Mon, _2 Jan 2006 15:04:05 GMT", "Mon, _2 Jan 2006 15:04:05 UTC", "Mon, _2 Jan 2006 15:04:05 -0700",
	"Mon Jan _2 15:04:05 UTC 2006", "Mon Jan _2 15:04:05 GMT 2006", "Mon Jan _2 15:04:05 -0700 2006",
	"02/Jan/2006:15:04:05 -0700",
}

// A dateScanner takes the parts of a date from the start of a string.
type dateScanner struct {
	rest string
	bad  bool
}

// skip takes one of the given bytes, if it is there.
func (s *dateScanner) skip(oneOf string) bool {
	for i := 0; s.rest != "" && i < len(oneOf); i++ {
		if s.rest[0] == oneOf[i] {
			s.rest = s.rest[1:]
			return true
		}
	}
	return false
}

func (s *dateScanner) atDigit() bool { return s.rest != "" && isDigit(s.rest[0]) }

// number takes from least to most digits, which must be no more than limit.
func (s *dateScanner) number(least, most, limit int) int {
	n, digits := 0, 0
	for ; digits < most && s.atDigit(); digits++ {
		n, s.rest = 10*n+int(s.rest[0]-'0'), s.rest[1:]
	}
	s.bad = s.bad || digits < least || n > limit
	return n
}

// parseYearFirst reads RFC 3339 and its relatives: ISO 8601's basic form, and
// what SQL, spreadsheets, Python, Java and Go print.
func parseYearFirst(date string) (time.Time, timeStyle, bool) {
	s := dateScanner{rest: date}
	year, least := s.number(4, 4, 9999), 2
	separated := s.skip("-/")
	if separated {
		least = 1
	}
	month := s.number(least, 2, 12)
	s.bad = s.bad || s.skip("-/") != separated
	day := s.number(least, 2, 31)
	s.bad = s.bad || !s.skip("Tt _")
	hour := s.number(least, 2, 23)
	s.skip(":")
	minute, second, nanosecond := s.number(2, 2, 59), 0, 0
	if s.skip(":") || s.atDigit() {
		second = s.number(2, 2, 59)
		if s.skip(".,") {
			end := digitsEnd(s.rest, 0)
			s.bad, nanosecond, s.rest = s.bad || end == 0, nanoseconds(s.rest[:end]), s.rest[end:]
		}
	}
	offset, style := s.zone()
	t := time.Date(year, time.Month(month), day, hour, minute, second, nanosecond, time.UTC)
	exists := month > 0 && day > 0 && (day <= 28 || t.Day() == day)
	return t.Add(-offset), style, exists && !s.bad
}

// zone takes the rest of a date, and returns its offset from UTC.
func (s *dateScanner) zone() (time.Duration, timeStyle) {
	if s.rest == "" {
		return 0, zoneless
	}
	s.skip(" ")
	named := s.skip("Zz")
	if !named && (strings.HasPrefix(s.rest, "UTC") || strings.HasPrefix(s.rest, "GMT")) {
		named, s.rest = true, s.rest[3:]
	}
	var offset time.Duration
	if west := strings.HasPrefix(s.rest, "-"); s.skip("+-") {
		offset = time.Duration(s.number(2, 2, 23)) * time.Hour
		if s.skip(":") || s.atDigit() {
			offset += time.Duration(s.number(2, 2, 59)) * time.Minute
		}
		if west {
			offset = -offset
		}
		s.bad = s.bad || s.rest != "" && !zoneName.MatchString(s.rest)
	} else {
		s.bad = s.bad || !named || s.rest != "" && s.rest != "[UTC]"
	}
	return offset, instant
}

// zoneName is what Go and Java print after the offset, and which adds nothing to it.
var zoneName = regexp.MustCompile(`^( ([A-Z]{3,5}|[+-]\d{2,4})( m=[+-][\d.]+)?|\[[\w/+-]+\])$`)

// nanoseconds returns the fraction of a second with the given digits, rounded down.
func nanoseconds(digits string) int {
	n := 0
	for i := range 9 {
		if n *= 10; i < len(digits) {
			n += int(digits[i] - '0')
		}
	}
	return n
}

// thousands matches a number whose marks may stand between thousands.
var thousands = regexp.MustCompile(`^[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3})+$`)

var dateFaults = []struct {
	pattern *regexp.Regexp
	why     string
}{
	{thousands, "which may have marks between its thousands: write digits alone, or a date such as "},
	{regexp.MustCompile(`^\d{1,2}[-/.]\d{1,2}[-/.]\d{2}`), "where day and month could be either way round: put the year first, as in "},
	{regexp.MustCompile(`^\d{4}[-/]\d{1,2}[-/]\d{1,2}$`), "which has no time of day: write it as in "},
	{regexp.MustCompile(`^\d{1,2}:\d\d`), "which has no date: write it as in "},
	{regexp.MustCompile(`\d ?[AaPp][Mm]\b`), "which is on a 12-hour clock: write it as in "},
	{regexp.MustCompile(`:\d\d(\.\d+)? ([A-FH-Z]|G[^M]|U[^T])[A-Z]{0,3}T\b`), "whose zone has a name but no offset: write it as in "},
}

// whyNotADate ends a sentence about a time that parseDate refused.
func whyNotADate(s string) string {
	for _, fault := range dateFaults {
		if fault.pattern.MatchString(s[:min(len(s), 100)]) {
			return fault.why + exampleDate
		}
	}
	return "which is neither whole nanoseconds nor a date such as " + exampleDate
}
