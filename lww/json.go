package lww

import (
	"encoding/json"
	"fmt"
)

type registerJSON[T any] struct {
	Versions []Version[T] `json:"versions"`
}

// MarshalJSON returns an object whose field "versions" lists the frontier. It
// refuses more than 1,024 concurrent versions.
func (r Register[T]) MarshalJSON() ([]byte, error) {
	if err := checkSiblings(len(r.frontier)); err != nil {
		return nil, err
	}
	return json.Marshal(registerJSON[T]{append([]Version[T]{}, r.frontier...)})
}

// UnmarshalJSON sets r from the JSON of [Register.MarshalJSON]. On null or an
// error, r is unchanged.
func (r *Register[T]) UnmarshalJSON(data []byte) error {
	var decoded *registerJSON[T]
	if err := json.Unmarshal(data, &decoded); err != nil {
		return fmt.Errorf("lww: decoding a register: %w", err)
	}
	if decoded == nil {
		return nil
	}
	if err := checkSiblings(len(decoded.Versions)); err != nil {
		return err
	}
	r.frontier = Frontier(decoded.Versions...)
	return nil
}
