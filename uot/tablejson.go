package uot

import (
	"encoding/json"
	"fmt"
	"unicode/utf8"
)

type tableJSON struct {
	Ops         []Op
	Annotations []Annotation `json:",omitempty"`
}

// MarshalJSON returns an object with the fields Ops and Annotations, for a table
// that is part of other JSON. It refuses text that is not UTF-8, which JSON would
// change. Package uot/trace writes the files that the command checks.
func (t *Table) MarshalJSON() ([]byte, error) {
	all := tableJSON{make([]Op, t.Len()), t.Annotations()}
	for i, op := range t.All() {
		for _, field := range [...]string{op.User, op.Key, op.Value, op.Expect} {
			if !utf8.ValidString(field) {
				return nil, fmt.Errorf("uot: operation %d has text that is not UTF-8", i+1)
			}
		}
		all.Ops[i] = op
	}
	return json.Marshal(all)
}

// UnmarshalJSON sets t from the JSON of [Table.MarshalJSON]. On null or an error, t
// is unchanged.
func (t *Table) UnmarshalJSON(data []byte) error {
	var all *tableJSON
	if err := json.Unmarshal(data, &all); err != nil || all == nil {
		return err
	}
	decoded, err := NewTable(all.Ops...)
	if err != nil {
		return err
	}
	for _, annotation := range all.Annotations {
		decoded.Annotate(annotation)
	}
	*t = *decoded
	return nil
}
