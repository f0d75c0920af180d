package trace

import (
	"slices"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

// A time that is a number counts nanoseconds, but many programs write another unit.
// Its size gives that away: 1709287200000 is a day in 2024 as milliseconds.

// A unit is one in which a number is a recent date.
type unit uint8

const (
	seconds unit = iota
	milliseconds
	microseconds
	epochNanoseconds
	noUnit
	units
)

var unitNames = [...]struct{ long, short string }{{"seconds", "s"}, {"milliseconds", "ms"}, {"microseconds", "us"}, {"nanoseconds", "ns"}}

// unitOf returns the unit in which n, counted from 1970, lies from 2010 to 2040.
func unitOf(n int64) unit {
	from, to := int64(1_262_304_000), int64(2_208_988_800)
	for u := seconds; u < noUnit && n >= from; u++ {
		if n < to {
			return u
		}
		from, to = 1000*from, 1000*to
	}
	return noUnit
}

func (t *times) unitsSeen() (seen []unit) {
	for u, first := range t.units {
		if first.Line != 0 {
			seen = append(seen, unit(u))
		}
	}
	return seen
}

// inDoubt reports whether numbers of the given units may not all be nanoseconds.
// Nanoseconds from a test's start pass through the size of each unit, but they also
// take the sizes between.
func inDoubt(seen []unit) bool {
	return len(seen) > 0 && seen[0] != epochNanoseconds && !slices.Contains(seen, noUnit)
}

// reviewTimes refuses times whose unit is in doubt, if that could change a verdict.
func (r *reader) reviewTimes() error {
	t := &r.times
	seen := t.unitsSeen()
	switch {
	case inDoubt(seen) && len(seen) > 1:
		const mixed = "this time looks like %s since 1970, and that at %s like %s"
		first, second := seen[0], seen[1]
		if r.opts.TimeUnit == 0 {
			return errorAt(t.units[first], mixed+": convert all to one unit, or if they have one already, name it with --time-unit",
				unitNames[first].long, t.units[second], unitNames[second].long)
		}
		r.noticef(t.units[first], mixed, unitNames[first].long, t.units[second], unitNames[second].long)
	case inDoubt(seen) && r.opts.TimeUnit == 0:
		name := unitNames[seen[0]]
		if r.opts.Skew > 0 {
			return errorAt(t.units[seen[0]], "times look like %s since 1970, and with a skew the verdict depends on their unit: "+
				"name it with --time-unit %s, or with --time-unit ns", name.long, name.short)
		}
		r.noticef(t.units[seen[0]], "times are read as nanoseconds, but look like %s since 1970: if they are, every duration is wrong without --time-unit %s",
			name.long, name.short)
	case t.first[count].Line != 0 && t.first[instant].Line != 0:
		r.noticef(t.first[count], "this time is years before that at %s: are both in one unit, and on one clock?", t.first[instant])
	case t.first[count].Line != 0 && r.opts.TimeUnit == 0 && r.opts.Skew > 0 && r.skewSpansHistory():
		r.noticef(t.first[count], "as nanoseconds, the whole history is shorter than the skew: if its times have another unit, name it with --time-unit")
	}
	if t.wholeSeconds {
		return r.scaleWholeSeconds()
	}
	return nil
}

// skewSpansHistory reports whether all starts lie within the skew of the first.
func (r *reader) skewSpansHistory() bool {
	var first time.Time
	for _, op := range r.table.All() {
		if first.IsZero() {
			first = op.Start
		} else if !op.Start.IsZero() && op.Start.Sub(first).Abs() > r.opts.Skew {
			return false
		}
	}
	return r.yield == nil
}

// scaleWholeSeconds corrects the times that were read before a fraction showed
// them to be seconds.
func (r *reader) scaleWholeSeconds() error {
	rows := r.rows()
	for i := range rows.Len() {
		row := rows.Row(i)
		for _, n := range [...]*int64{&row.Start, &row.End} {
			if unitOf(*n) == seconds {
				*n *= int64(time.Second)
			}
		}
		if row.Flags&table.HasEnd != 0 && row.Flags&table.HasStart != 0 && row.End < row.Start {
			return new(uot.Table).Add(r.table.At(i)) // which says what is wrong
		}
	}
	for i, note := range rows.Notes {
		if !note.Time.IsZero() && unitOf(note.Time.UnixNano()) == seconds {
			rows.Notes[i].Time = time.Unix(note.Time.UnixNano(), 0).UTC()
		}
	}
	return nil
}
