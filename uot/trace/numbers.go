package trace

import (
	"math"
	"math/bits"
	"strconv"
	"strings"
)

func isDigit(b byte) bool { return b-'0' < 10 }

func isDigits(s string) bool { return s != "" && digitsEnd(s, 0) == len(s) }

// Text is scanned eight bytes at a time, as one word. That is as much for the
// branches that it saves as for the bytes: no processor can predict where a loop
// over the digits of a number will end.
const eachByte = 0x0101010101010101

// bytesBelow sets the top bit of the first byte of w that is below limit, and of
// no byte before that.
func bytesBelow(w uint64, limit byte) uint64 {
	return (w - eachByte*uint64(limit)) &^ w & (eachByte * 0x80)
}

// nonDigits sets the top bit of the first byte of w that is not a digit, and of
// no byte before that.
func nonDigits(w uint64) uint64 {
	w ^= eachByte * '0'
	return (w | (w + eachByte*(0x80-10))) & (eachByte * 0x80)
}

// digitsEnd returns the place of the first byte from at on that is not a digit,
// or the end of s.
func digitsEnd(s string, at int) int {
	for ; at+8 <= len(s); at += 8 {
		if ends := nonDigits(wordAt(s[at:])); ends != 0 {
			return at + bits.TrailingZeros64(ends)/8
		}
	}
	for at < len(s) && isDigit(s[at]) {
		at++
	}
	return at
}

// smallInteger returns the number that s spells, if s is digits alone and fits
// an int64. It is the fast path for times and counters.
func smallInteger(s string) (int64, bool) {
	var n uint64
	i := 0
	for ; i+8 <= len(s); i += 8 {
		w := wordAt(s[i:])
		if nonDigits(w) != 0 {
			return 0, false
		}
		// Join neighbours: eight digits make four pairs, two fours and one number.
		w = w & (eachByte * 0x0f) * (10<<8 + 1) >> 8
		w = w & 0x00ff00ff00ff00ff * (100<<16 + 1) >> 16
		n = 1e8*n + w&0x0000ffff0000ffff*(10000<<32+1)>>32
	}
	for ; i < len(s); i++ {
		digit := s[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = 10*n + uint64(digit)
	}
	return int64(n), s != "" && len(s) <= 19 && n <= math.MaxInt64
}

// A decimal is a number as it is spelt. It never passes through a float.
type decimal struct {
	negative        bool
	whole, fraction string // the digits before and after the point
	exponent        int
	plain           bool // it has neither a point nor an exponent
}

// parseDecimal takes a comma for the point too, as spreadsheets write it in
// much of the world, except before three digits, where it may mark thousands.
func parseDecimal(s string) (d decimal, ok bool) {
	s, d.negative = strings.CutPrefix(s, "-")
	end := digitsEnd(s, 0)
	d.whole, s = s[:end], s[end:]
	if d.plain = s == ""; d.plain || d.whole == "" {
		return d, d.whole != ""
	}
	if s[0] == '.' || s[0] == ',' {
		end = digitsEnd(s, 1)
		if end == 1 || s[0] == ',' && end == 4 && len(s) == 4 {
			return d, false
		}
		d.fraction, s = s[1:end], s[end:]
	}
	if s == "" {
		return d, true
	}
	if s[0]|0x20 != 'e' || len(s) > len("e+308") {
		return d, false
	}
	exponent, err := strconv.Atoi(s[1:])
	d.exponent = exponent
	return d, err == nil
}

func isNumber(s string) bool {
	_, ok := parseDecimal(s)
	return ok
}

// rounded reports whether d is a long integer with its last digits lost.
// Spreadsheets turn to scientific notation from twelve digits on.
func (d decimal) rounded() bool {
	return len(d.whole) == 1 && d.exponent >= 11 && d.exponent > len(d.fraction)
}

// isRounded is rounded for a user, a key or a value. There, 1e45 with neither
// point nor sign is more likely a hexadecimal id.
func isRounded(s string, d decimal) bool {
	return d.rounded() && (d.fraction != "" || strings.Contains(s, "+"))
}

// integer returns the plain spelling of d, if it is a whole number of a
// sensible size.
func (d decimal) integer() (string, bool) {
	digits, zeros := d.whole, d.exponent
	if fraction := strings.TrimRight(d.fraction, "0"); fraction != "" {
		digits, zeros = digits+fraction, zeros-len(fraction)
	}
	for ; zeros < 0 && strings.HasSuffix(digits, "0"); zeros++ {
		digits = digits[:len(digits)-1]
	}
	digits = strings.TrimLeft(digits, "0")
	switch {
	case digits == "":
		return "0", true
	case zeros < 0 || zeros > 40:
		return "", false
	case d.negative:
		digits = "-" + digits
	}
	return digits + strings.Repeat("0", zeros), true
}

// withoutExponent returns d with its point moved, as from 1.25e1 to 12.5.
func (d decimal) withoutExponent() decimal {
	zeros := strings.Repeat("0", max(d.exponent, -d.exponent))
	digits, point := zeros+d.whole+d.fraction+zeros, len(zeros)+len(d.whole)+d.exponent
	return decimal{negative: d.negative, whole: "0" + strings.TrimLeft(digits[:point], "0"), fraction: digits[point:]}
}

// respelt returns the plain spelling of s, if s is a whole number with a point,
// an exponent or full-width digits, such as 1.0.
func respelt(s string) (string, bool) {
	wide := startsWide(s)
	if wide {
		s = strings.Map(narrow, s)
	}
	if d, ok := parseDecimal(s); ok && (wide || !d.plain) {
		return d.integer()
	}
	return "", false
}

func startsWide(s string) bool { return strings.HasPrefix(s, "０"[:2]) }

// narrowDigits returns s in ASCII if it is a number with full-width digits.
func narrowDigits(s string) string {
	if narrowed := strings.Map(narrow, s); isDigits(narrowed) {
		return narrowed
	}
	return s
}

// narrow returns the ASCII character for a full-width one, as East Asian
// keyboards type it.
func narrow(char rune) rune {
	if char >= '！' && char <= '～' {
		return char - '！' + '!'
	}
	return char
}

// spreadsheetErrors are what a spreadsheet saves in place of a cell that it
// could not compute.
var spreadsheetErrors = vocabulary[bool]{
	{"#N/A", true}, {"#VALUE!", true}, {"#REF!", true}, {"#DIV/0!", true},
	{"#NAME?", true}, {"#NUM!", true}, {"#NULL!", true}, {"#ERROR!", true},
}

func isSpreadsheetError(s string) bool {
	if !strings.HasPrefix(s, "#") {
		return false
	}
	_, ok := spreadsheetErrors.find(s)
	return ok || len(s) > 3 && strings.Trim(s, "#") == ""
}
