package trace

import (
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// This file gives each list and each map one spelling, so that two are equal
// exactly when their texts are. The EDN {:b [1 2], :a nil} and the JSON
// {"a": null, "b": ["1", 2]} both become {"a":null,"b":[1,2]}.

const emptyList = "[]"

// maxValueNesting bounds the work on one value, which is parsed again at each level.
const maxValueNesting = 32

// split returns the elements of a list, or the keys and values of a map in turn.
// It uses the memory of space if they fit.
func (l *loader) split(d syntax.Datum, space []syntax.Datum) ([]syntax.Datum, error) {
	parts, err := l.values.Split(d, l.file.format.notation(), space)
	if err != nil {
		return nil, l.faultf("%v", err)
	}
	return parts, nil
}

// canonical returns d with its one spelling. That of a list is uot.ListOf's.
func (l *loader) canonical(d syntax.Datum) (syntax.Datum, error) {
	switch {
	case !d.IsCollection(), isCanonicalList(d):
		return d, nil
	case strings.HasPrefix(d.Text, "#{"):
		return d, l.faultf("the value %s is a set, which only a read can give: record an add for each element", text.Quote(d.Text))
	case d.Shape == syntax.Object:
		spelling, err := l.spell(d, 1)
		return syntax.Datum{Text: spelling, Shape: syntax.Object}, err
	}
	var err error
	if l.elements, err = l.split(d, l.elements); err != nil {
		return d, err
	}
	l.list = append(l.list[:0], '[')
	for _, element := range l.elements {
		if element.IsScalar() {
			element.Text, err = l.text(element, syntax.FieldValue)
		} else {
			element.Text, err = l.spell(element, 2)
		}
		if err != nil {
			return d, err
		}
		l.list = table.AppendElement(l.list, element.Text)
	}
	return syntax.Datum{Text: string(append(l.list, ']')), Shape: syntax.List}, nil
}

// isCanonicalList reports whether d is a list that has its one spelling already, and is
// too short to have too many elements.
func isCanonicalList(d syntax.Datum) bool {
	return d.IsList() && len(d.Text) <= 2*syntax.MaxElements && table.IsList(d.Text)
}

// spell returns the one spelling of a map, or of a part of a list or a map.
func (l *loader) spell(d syntax.Datum, depth int) (string, error) {
	switch {
	case d.IsNothing():
		return "null", nil
	case d.IsScalar() && syntax.IsDigits(d.Text):
		return d.Text, nil
	case d.IsScalar():
		return strconv.Quote(d.Text), nil
	case depth > maxValueNesting:
		return "", l.faultf("the value nests deeper than the limit of %d", maxValueNesting)
	}
	opener := "["
	closer := "]"
	if d.Shape == syntax.Object {
		brace := strings.IndexByte(d.Text, '{')
		opener = d.Text[:brace+1]
		closer = "}"
		d.Text = d.Text[brace:]
	}
	parts, err := l.split(d, nil)
	if err != nil {
		return "", err
	}
	var spelt []string
	for i, part := range parts {
		spelling, err := l.spell(part, depth+1)
		if err != nil {
			return "", err
		}
		if opener == "{" && i%2 == 1 {
			spelt[i/2] += ":" + spelling
		} else {
			spelt = append(spelt, spelling)
		}
	}
	if d.Shape == syntax.Object {
		slices.Sort(spelt)
	}
	return opener + strings.Join(spelt, ",") + closer, nil
}

// isTooLong reports whether a canonical list has more elements than a file may give one.
func isTooLong(list string) bool {
	if len(list) <= 2*syntax.MaxElements { // an element and its comma take two bytes at least
		return false
	}
	count := 0
	for range table.Elements(list) {
		count++
	}
	return count > syntax.MaxElements
}
