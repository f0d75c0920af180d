package trace

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// This file finds the call in the :f, the :key and the :value of a Jepsen entry.

// transaction is the kind of a call whose value is a list of micro-operations, as
// its file spells them. A call of the kind 0 is a transaction without a value.
const transaction = uot.Begin

const jepsenOperations = "read, write, delete, cas, append and txn"

// namesKey matches a map such as {:key "a", :value 1}.
var namesKey = regexp.MustCompile(`[{,\s](:key\s|"key"\s*:)`)

// parseCall returns the call of an entry. The process's open invocation may be empty.
func (r *reader) parseCall(rec *record, invocation *entry) (c call, err error) {
	f, key, value := rec.fields[fieldF].text, rec.fields[fieldKey], rec.fields[fieldValue]
	if !key.isNothing() && (!key.isScalar() || rec.twice&(1<<fieldKey) != 0) {
		return c, r.refuseKey(key)
	}
	var parts []datum
	if value.shape == list {
		if r.parts, err = r.split(value, r.parts); err != nil {
			return c, err
		}
		parts = r.parts
	}
	c.kind, _ = kinds.find(f)
	isTxn := c.kind == 0 && strings.EqualFold(strings.Trim(f, ": "), "txn")
	switch {
	case isTxn && value.isNothing():
		return c, nil
	case isTxn && value.shape != list:
		return c, r.refuseMicroOperation(value)
	case isTxn || len(parts) > 0 && r.isMicroOperation(parts[0]):
		if len(parts) != 1 {
			return call{kind: transaction, value: value}, nil
		}
		if c, err = r.microOperation(parts[0]); err == nil && !key.isNothing() && key.text != c.key.text {
			err = r.refuseKey(key)
		}
		return c, err
	case !hasKey(c.kind):
		return c, r.refuseOperation(f, jepsenOperations)
	}

	if !key.isNothing() {
		c.key = key
	}
	switch {
	case c.kind == uot.CompareAndSet && len(parts) == 3: // [key old new]
		c.key, c.expect, c.value = parts[0], parts[1], parts[2]
		return c, r.makeCanonical(&c)
	case len(parts) == 2 && r.isKeyAndValue(&c, parts, invocation):
		c.key, value = parts[0], parts[1]
	case c.kind == uot.Delete && len(parts) == 1: // [key]
		c.key = parts[0]
	case value.shape == object && c.key.shape == absent && invocation.key.shape == absent && namesKey.MatchString(value.text):
		return c, r.faultf("the :value is %s, which seems to name a key: record it as [key value]", text.Quote(value.text))
	case c.kind == uot.Delete && value.isScalar() && c.key.shape == absent && invocation.kind == 0 && r.jepsen.oneRegister.Line == 0:
		c.key = value
	}
	return c, r.setArgument(&c, value)
}

// isKeyAndValue reports whether a :value of two parts is [key value], as it is for
// Jepsen's independent keys. Otherwise it is a list, or the [old new] of a cas.
func (r *reader) isKeyAndValue(c *call, parts []datum, invocation *entry) bool {
	j := &r.jepsen
	switch {
	case parts[0].isNothing(), c.kind == uot.CompareAndSet && parts[1].shape != list:
		return false
	case c.key.shape != absent:
		return parts[0].text == c.key.text && !j.appendsByKeyField
	case invocation.key.shape != absent, j.oneRegister.Line == 0:
		return true
	case c.kind != uot.CompareAndSet && !j.appendsToOneList && !j.guessedList:
		j.guessedList = true
		r.noticef(r.op.Pos, "the :value is read as a list in one register, and not as [key value], since the entry at %s has no key", j.oneRegister)
	}
	return false
}

// setArgument gives c its value, which for a compare-and-set is [old new].
func (r *reader) setArgument(c *call, value datum) error {
	switch {
	case c.kind == uot.Delete:
	case c.kind != uot.CompareAndSet || value.isNothing():
		c.value = value
	default:
		var space [2]datum
		var pair []datum
		if value.shape == list {
			var err error
			if pair, err = r.split(value, space[:]); err != nil {
				return err
			}
		}
		if len(pair) != 2 {
			return r.faultf("the cas has the value %s: want [old new], alone or as [key [old new]]", text.Quote(value.text))
		}
		c.expect, c.value = pair[0], pair[1]
	}
	return r.makeCanonical(c)
}

func (r *reader) makeCanonical(c *call) error {
	if max(c.key.shape, c.value.shape, c.expect.shape) < list {
		return nil
	}
	var errs [3]error
	c.key, errs[0] = r.canonical(c.key)
	c.value, errs[1] = r.canonical(c.value)
	c.expect, errs[2] = r.canonical(c.expect)
	if c.key.shape >= list {
		c.key.shape = quoted
	}
	return cmp.Or(errs[:]...)
}

// isMicroOperation reports whether d is like [:r key value].
func (r *reader) isMicroOperation(d datum) bool {
	if d.shape != list {
		return false
	}
	parts, err := r.split(d, r.microParts[:])
	if err != nil || len(parts) != 3 {
		return false
	}
	kind, _ := kinds.find(parts[0].text)
	return hasKey(kind)
}

// microOperation returns the call of [:r key value], [:append key element] and the like.
func (r *reader) microOperation(d datum) (c call, err error) {
	if d.shape != list {
		return c, r.refuseMicroOperation(d)
	}
	parts, err := r.split(d, r.microParts[:])
	switch {
	case err != nil:
		return c, err
	case len(parts) == 0:
		return c, r.refuseMicroOperation(d)
	}
	c.kind, _ = kinds.find(parts[0].text)
	switch {
	case !hasKey(c.kind):
		return c, r.refuseOperation(parts[0].text, "r, w, append, delete and cas")
	case len(parts) == 2 && !parts[1].isNothing() && (c.kind == uot.Read || c.kind == uot.Delete):
		return call{kind: c.kind, key: parts[1]}, nil
	case len(parts) != 3 || parts[1].isNothing():
		return c, r.refuseMicroOperation(d)
	}
	c.key = parts[1]
	return c, r.setArgument(&c, parts[2])
}

func (r *reader) refuseMicroOperation(d datum) error {
	return r.faultf("the transaction has %s: want a list such as [[:r key value] [:w key value] [:append key element]]", text.Quote(d.text))
}

func (r *reader) refuseKey(key datum) error {
	return r.faultf("the :key is %s, and must be the entry's one key: a number, a keyword or a string", text.Quote(key.text))
}
