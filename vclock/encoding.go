package vclock

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/internal/wire"
)

// maxEntries is the most entries that an encoded clock may have.
const maxEntries = 1 << 20

// binaryVersion is the first byte of the binary encoding.
const binaryVersion = 1

var errTooManyEntries = fmt.Errorf("vclock: more than %s entries", text.Count(maxEntries))

// fromEntries checks and packs decoded entries, which may be in any order.
func fromEntries(entries []entry) (Clock, error) {
	if len(entries) > maxEntries {
		return Clock{}, errTooManyEntries
	}
	slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.id, b.id) })
	for i := 1; i < len(entries); i++ {
		if entries[i].id == entries[i-1].id {
			return Clock{}, fmt.Errorf("vclock: %s has two entries", text.Quote(entries[i].id))
		}
	}
	return Clock{pack(entries)}, nil
}

func parseEntry(id, digits string) (entry, error) {
	n, err := strconv.ParseUint(digits, 10, 64)
	if err != nil {
		return entry{}, fmt.Errorf("vclock: the counter of %s is %s, not a whole number from 0 to 2^64-1",
			text.Quote(id), text.Quote(digits))
	}
	return entry{id, n}, nil
}

// String returns the text form, such as {alice:2,bob:5}. Ids are in byte
// order, and one that is not all ASCII letters, digits and "_-.@/" is quoted
// as in Go.
func (c Clock) String() string {
	b := []byte{'{'}
	for id, n := range c.All() {
		if len(b) > 1 {
			b = append(b, ',')
		}
		if id != "" && plainPrefix(id) == id {
			b = append(b, id...)
		} else {
			b = strconv.AppendQuoteToASCII(b, id)
		}
		b = strconv.AppendUint(append(b, ':'), n, 10)
	}
	return string(append(b, '}'))
}

// plainPrefix returns the start of s that needs no quotes.
func plainPrefix(s string) string {
	for i, r := range s {
		if letter := r | 0x20; (letter < 'a' || letter > 'z') && (r < '0' || r > '9') && !strings.ContainsRune("_-.@/", r) {
			return s[:i]
		}
	}
	return s
}

// Parse reads the text form of [Clock.String]. It also takes spaces between
// the parts, entries in any order, and entries of zero.
func Parse(s string) (Clock, error) {
	malformed := func(want, rest string) error {
		return fmt.Errorf("vclock: %s: want %s at byte %d", text.Quote(s), want, len(s)-len(rest))
	}
	cut := func(rest, mark string) (string, bool) {
		return strings.CutPrefix(strings.TrimLeft(rest, " \t\r\n"), mark)
	}
	rest, ok := cut(s, "{")
	if !ok {
		return Clock{}, malformed("{", rest)
	}
	var entries []entry
	for len(entries) <= maxEntries {
		if rest, ok = cut(rest, "}"); ok {
			if strings.TrimSpace(rest) != "" {
				return Clock{}, malformed("the end", rest)
			}
			break
		}
		if len(entries) > 0 {
			if rest, ok = cut(rest, ","); !ok {
				return Clock{}, malformed(", or }", rest)
			}
		}
		rest, _ = cut(rest, "")
		id := plainPrefix(rest)
		written := id
		if id == "" {
			written, _ = strconv.QuotedPrefix(rest)
			var err error
			if id, err = strconv.Unquote(written); err != nil || written[0] != '"' || !utf8.ValidString(written) {
				return Clock{}, malformed("an id", rest)
			}
		}
		if rest, ok = cut(rest[len(written):], ":"); !ok {
			return Clock{}, malformed(":", rest)
		}
		rest, _ = cut(rest, "")
		digits := plainPrefix(rest)
		e, err := parseEntry(id, digits)
		if err != nil {
			return Clock{}, err
		}
		entries, rest = append(entries, e), rest[len(digits):]
	}
	return fromEntries(entries)
}

// MustParse is [Parse] for constants. It panics on an error.
func MustParse(s string) Clock {
	c, err := Parse(s)
	if err != nil {
		panic(err)
	}
	return c
}

// MarshalText returns the text form of [Clock.String].
//
// All three encodings refuse a clock of more than 1,048,576 entries.
func (c Clock) MarshalText() ([]byte, error) {
	if c.Len() > maxEntries {
		return nil, errTooManyEntries
	}
	return []byte(c.String()), nil
}

// UnmarshalText sets c as [Parse] does. On an error, c is unchanged.
func (c *Clock) UnmarshalText(data []byte) error { return c.set(Parse(string(data))) }

func (c *Clock) set(decoded Clock, err error) error {
	if err == nil {
		*c = decoded
	}
	return err
}

// MarshalJSON returns an object from id to counter, with the ids in byte
// order. An id that is not UTF-8 is an error, since JSON would change it.
func (c Clock) MarshalJSON() ([]byte, error) {
	if c.Len() > maxEntries {
		return nil, errTooManyEntries
	}
	counters := make(map[string]uint64, c.Len())
	for id, n := range c.All() {
		if !utf8.ValidString(id) {
			return nil, fmt.Errorf("vclock: the id %s is not UTF-8", text.Quote(id))
		}
		counters[id] = n
	}
	encoded, err := json.Marshal(counters)
	return text.EscapeJSON(encoded), err
}

// UnmarshalJSON sets c from an object from id to counter. On null or an error,
// c is unchanged.
func (c *Clock) UnmarshalJSON(data []byte) error {
	if !json.Valid(data) || !utf8.Valid(data) {
		return errors.New("vclock: not valid JSON")
	}
	if string(bytes.TrimSpace(data)) == "null" {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	if open, _ := decoder.Token(); open != json.Delim('{') {
		return errors.New("vclock: want a JSON object from id to counter")
	}
	var entries []entry
	for decoder.More() && len(entries) <= maxEntries {
		start := decoder.InputOffset()
		name, err := decoder.Token()
		written := bytes.ToLower(data[start:decoder.InputOffset()])
		var counter json.RawMessage
		if err = errors.Join(err, decoder.Decode(&counter)); err != nil {
			return fmt.Errorf("vclock: %w", err)
		}
		// The decoder puts U+FFFD in the place of half a surrogate pair.
		id, _ := name.(string)
		if strings.Count(id, "\ufffd") > bytes.Count(written, []byte("\ufffd"))+bytes.Count(written, []byte(`\ufffd`)) {
			return fmt.Errorf("vclock: the id %s is not valid Unicode", text.Quote(id))
		}
		e, err := parseEntry(id, string(counter))
		if err != nil {
			return err
		}
		entries = append(entries, e)
	}
	return c.set(fromEntries(entries))
}

// AppendBinary appends the binary form to b: the version byte 1, the number of
// entries, and for each, in byte order, the id's length, the id and the
// counter. Numbers are unsigned varints.
func (c Clock) AppendBinary(b []byte) ([]byte, error) {
	if c.Len() > maxEntries {
		return b, errTooManyEntries
	}
	b = binary.AppendUvarint(append(b, binaryVersion), uint64(c.Len()))
	for id, n := range c.All() {
		b = binary.AppendUvarint(wire.AppendString(b, id), n)
	}
	return b, nil
}

// MarshalBinary returns the binary form of [Clock.AppendBinary].
func (c Clock) MarshalBinary() ([]byte, error) { return c.AppendBinary(nil) }

// UnmarshalBinary sets c from the binary form. It takes only what
// [Clock.AppendBinary] writes, so data that was cut, extended or reordered is
// an error, and leaves c unchanged. The form has no checksum.
func (c *Clock) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(string(data))
	r.Version(binaryVersion)
	entries := make([]entry, r.Count(2, maxEntries))
	for i := range entries {
		entries[i] = entry{r.String(), r.Uvarint()}
		if entries[i].counter == 0 {
			r.Fail("a counter is zero")
		}
		if i > 0 && entries[i].id <= entries[i-1].id {
			r.Fail("the ids are out of order")
		}
	}
	if err := r.Close(); err != nil {
		return fmt.Errorf("vclock: %w", err)
	}
	*c = Clock{pack(entries)}
	return nil
}
