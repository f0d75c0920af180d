package trace

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// This file gives each list and each map one spelling, so that two are equal
// exactly when their texts are. The EDN {:b [1 2], :a nil} and the JSON
// {"a": null, "b": ["1", 2]} both become {"a":null,"b":[1,2]}.

const emptyList = "[]"

// split returns the elements of a list, or the keys and values of a map in turn.
// It uses the memory of space if they fit.
func (r *reader) split(d datum, space []datum) ([]datum, error) {
	space = space[:cap(space)]
	r.inner = cursor{text: d.text}
	var n int
	var ok bool
	if r.format.isEDN() {
		n, ok = ednParser{&r.inner, &r.strings}.elements(space)
	} else {
		n, ok = jsonParser{&r.inner, &r.strings}.elements(space)
	}
	switch {
	case !ok:
		return nil, r.faultf("%s", r.inner.fault)
	case n > maxElements:
		return nil, r.faultf("a list has more than the limit of %s elements", text.Count(maxElements))
	case n > len(space):
		return r.split(d, make([]datum, n))
	}
	return space[:n], nil
}

// canonical returns d with its one spelling. That of a list is uot.ListOf's.
func (r *reader) canonical(d datum) (datum, error) {
	switch {
	case d.shape < list, d.shape == list && len(d.text) <= 2*maxElements && table.IsList(d.text):
		return d, nil
	case strings.HasPrefix(d.text, "#{"):
		return d, r.faultf("the value %s is a set, and %s", text.Quote(d.text), onlyRegisters("sets are"))
	case d.shape == object:
		spelling, err := r.spell(d, 1)
		return datum{spelling, object}, err
	}
	var err error
	if r.elements, err = r.split(d, r.elements); err != nil {
		return d, err
	}
	r.list = append(r.list[:0], '[')
	for _, element := range r.elements {
		if element.isScalar() {
			element.text, err = r.text(element, fieldValue)
		} else {
			element.text, err = r.spell(element, 2)
		}
		if err != nil {
			return d, err
		}
		r.list = table.AppendElement(r.list, element.text)
	}
	return datum{string(append(r.list, ']')), list}, nil
}

// spell returns the one spelling of a map, or of a part of a list or a map.
func (r *reader) spell(d datum, depth int) (string, error) {
	switch {
	case d.isNothing():
		return "null", nil
	case d.isScalar() && isDigits(d.text):
		return d.text, nil
	case d.isScalar():
		return strconv.Quote(d.text), nil
	case depth > maxValueNesting:
		return "", r.faultf("the value nests deeper than the limit of %d", maxValueNesting)
	}
	opener, closer := "[", "]"
	if d.shape == object {
		brace := strings.IndexByte(d.text, '{')
		opener, closer, d.text = d.text[:brace+1], "}", d.text[brace:]
	}
	parts, err := r.split(d, nil)
	if err != nil {
		return "", err
	}
	var spelt []string
	for i, part := range parts {
		spelling, err := r.spell(part, depth+1)
		if err != nil {
			return "", err
		}
		if opener == "{" && i%2 == 1 {
			spelt[i/2] += ":" + spelling
		} else {
			spelt = append(spelt, spelling)
		}
	}
	if d.shape == object {
		slices.Sort(spelt)
	}
	return opener + strings.Join(spelt, ",") + closer, nil
}

// listInCell returns the list that a CSV cell spells in JSON, or else the cell.
func (r *reader) listInCell(cell datum) datum {
	r.inner = cursor{text: cell.text}
	if r.inner.peek() == '[' && (jsonParser{&r.inner, &r.strings}).value(nil, 1) && r.inner.at == len(cell.text) {
		cell.shape = list
	}
	return cell
}

// arrayElement matches an element of one of PostgreSQL's arrays, such as {1,a,"b c"}.
var arrayElement = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[^,]+`)

var withoutBackslashes = strings.NewReplacer(`\\`, `\`, `\"`, `"`)

// listOfArray returns the list that s spells as such an array, or else s.
func listOfArray(s string) string {
	if !strings.HasPrefix(s, "{") || !strings.HasSuffix(s, "}") {
		return s
	}
	elements := arrayElement.FindAllString(s[1:len(s)-1], maxElements+1)
	for i, element := range elements {
		if len(element) > 1 && element[0] == '"' {
			elements[i] = withoutBackslashes.Replace(element[1 : len(element)-1])
		}
	}
	return uot.ListOf(elements...)
}
