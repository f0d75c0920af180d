package session

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// In the MarkStore, version 1 has these records. Of two values under one name the greater text
// is the higher mark, so a store merges them without understanding them.
//
//	                          name                   value
//	a write or a position     w1:SEED:ID             VERSION:KIND:TIME
//	a write with a timestamp  w1:SEED:ID:VERSION     VERSION:KIND:TIME
//	a loss                    l1:SEED:BUCKET         TIME
//
// KIND is 0 for a delete and 2 for a value, plus 1 if the session overwrote it. All else is
// 16 hexadecimal digits. Versions, and times in Unix milliseconds, have their sign bit
// flipped, so that they sort as text. A position has the seed 0.
const (
	writeRecord = "w1"
	lossRecord  = "l1"

	kindOverwritten = 1
	kindValue       = 2

	signBit = 1 << 63
)

// A record is a write in the MarkStore.
type record struct {
	name string
	seed uint64
	write
}

func sortable(n int64) uint64     { return uint64(n) ^ signBit }
func fromSortable(n uint64) int64 { return int64(n ^ signBit) }

func encodeWrite(seed uint64, w write) (name, value string) {
	if w.id.isLog() {
		seed = 0
	}
	name = fmt.Sprintf("%s:%016x:%016x", writeRecord, seed, uint64(w.id))
	if w.id.timestamped() {
		name += fmt.Sprintf(":%016x", sortable(w.version))
	}
	kind := 0
	if !w.deleted {
		kind += kindValue
	}
	if w.overwritten {
		kind += kindOverwritten
	}
	return name, fmt.Sprintf("%016x:%d:%016x", sortable(w.version), kind, sortable(w.at))
}

func encodeLoss(seed uint64, b bucket, at int64) (name, value string) {
	if b == logBucket {
		seed = 0
	}
	return fmt.Sprintf("%s:%016x:%016x", lossRecord, seed, b), fmt.Sprintf("%016x", sortable(at))
}

// decodeRecords returns the writes, and the losses under each seed. If it does not
// understand a record, it returns an error along with the others.
func decodeRecords(found map[string]string) (records []record, lost map[uint64]*losses, err error) {
	records = make([]record, 0, len(found))
	lost = map[uint64]*losses{}
	for name, value := range found {
		kind, rest, _ := strings.Cut(name, ":")
		nameFields := hexFields{rest: rest}
		valueFields := hexFields{rest: value}
		seed := nameFields.next()
		switch kind {
		case writeRecord:
			w, ok := decodeWrite(&nameFields, &valueFields)
			if ok && seed < prime {
				records = append(records, record{name, seed, w})
				continue
			}
		case lossRecord:
			b := nameFields.next()
			at := fromSortable(valueFields.next())
			if nameFields.whole() && valueFields.whole() && b < bucketCount && seed < prime {
				if lost[seed] == nil {
					lost[seed] = new(losses)
				}
				lost[seed].addOne(bucket(b), at)
				continue
			}
		}
		err = errors.New("the store has a record that is no mark: is its prefix used for something else?")
	}
	return records, lost, err
}

func decodeWrite(name, value *hexFields) (w write, ok bool) {
	w.id = keyID(name.next())
	if w.id.timestamped() {
		name.next() // the value has the version too
	}
	w.set = true
	w.stored = true
	w.version = fromSortable(value.next())
	kind := value.next()
	w.deleted = kind&kindValue == 0
	w.overwritten = kind&kindOverwritten != 0
	w.at = fromSortable(value.next())
	return w, name.whole() && value.whole() && kind <= kindValue+kindOverwritten && w.id != lossesID
}

// hexFields takes hexadecimal numbers off a text in which colons separate them.
type hexFields struct {
	rest   string
	failed bool
}

func (f *hexFields) next() uint64 {
	var field string
	field, f.rest, _ = strings.Cut(f.rest, ":")
	n, err := strconv.ParseUint(field, 16, 64)
	f.failed = f.failed || err != nil
	return n
}

// whole reports whether every field was a number, and none is left.
func (f *hexFields) whole() bool { return !f.failed && f.rest == "" }
