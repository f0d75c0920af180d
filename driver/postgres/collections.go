package postgres

// Sets and counters are rows of the same table as values, so they need no other table,
// privilege or publication. Each update is one statement, which holds the row's lock.
//
// A counter's row holds its number in decimal. A set's row holds setMark and then each
// element, percent-encoded and in parentheses. The set of "a" and "b (c)" is
//
//	set:(a)(b+%28c%29)
//
// An encoded element has no parenthesis of its own, so a search for "(a)" finds only "a".

import (
	"context"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/consistency/consistency/internal/counting"
	"github.com/consistency/consistency/internal/refusal"
)

const (
	setMark = "set:"
	// holdsSet is the SQL condition that the row "stored" is a set.
	holdsSet = "position('" + setMark + "'::bytea IN stored.value) = 1"
)

func encodeElement(element string) string { return "(" + url.QueryEscape(element) + ")" }

// decodeSet returns the elements in a row's value, and whether that is a set.
func decodeSet(value string) (elements []string, isSet bool) {
	rest, isSet := strings.CutPrefix(value, setMark)
	for isSet && rest != "" {
		encoded, after, closed := strings.Cut(rest, ")")
		encoded, opened := strings.CutPrefix(encoded, "(")
		element, err := url.QueryUnescape(encoded)
		isSet = opened && closed && err == nil
		elements = append(elements, element)
		rest = after
	}
	return elements, isSet
}

// Add puts an element into the set at key. It is no error if it is there already. A set is
// one row, so an update takes time in proportion to the set's size.
func (s *Store) Add(ctx context.Context, key, element string) error {
	extend := "UPDATE SET value = CASE WHEN position($3::bytea IN stored.value) > 0 THEN stored.value " +
		"ELSE stored.value || $3::bytea END WHERE " + holdsSet
	encoded := encodeElement(element)
	wasSet, err := s.write(ctx, "add", s.insertOr(extend), key, setMark+encoded, encoded)
	if err == nil && !wasSet {
		return refusal.Mark(fmt.Errorf("postgres: add: the key %q holds no set", key))
	}
	return err
}

// Remove takes an element out of the set at key. It is no error if it is not there. The
// row of an empty set stays until the key is deleted.
func (s *Store) Remove(ctx context.Context, key, element string) error {
	const start = "position($2::bytea IN stored.value)"
	statement := "UPDATE " + s.table + " AS stored " +
		"SET value = overlay(stored.value PLACING ''::bytea FROM " + start + " FOR length($2::bytea)) " +
		"WHERE key = $1 AND " + holdsSet + " AND " + start + " > 0"
	_, err := s.write(ctx, "remove", statement, key, encodeElement(element))
	if sqlState(err) == undefinedTable {
		return nil
	}
	return err
}

// ReadSet returns the elements of the set at key, in no particular order.
func (s *Store) ReadSet(ctx context.Context, key string) ([]string, error) {
	value, found, err := s.Get(ctx, key)
	if !found {
		return nil, err
	}
	elements, isSet := decodeSet(value)
	if !isSet {
		return nil, fmt.Errorf("postgres: the key %q holds no set", key)
	}
	return elements, nil
}

// Increment adds an amount, which may be negative, to the counter at key. PostgreSQL
// refuses a sum that does not fit in 64 bits.
func (s *Store) Increment(ctx context.Context, key string, amount int64) error {
	const sum = "convert_from(stored.value, 'UTF8')::bigint + convert_from(excluded.value, 'UTF8')::bigint"
	statement := s.insertOr("UPDATE SET value = convert_to((" + sum + ")::text, 'UTF8')")
	_, err := s.write(ctx, "increment", statement, key, strconv.FormatInt(amount, 10))
	return err
}

// ReadCounter returns the counter at key, which is 0 if the key holds nothing.
func (s *Store) ReadCounter(ctx context.Context, key string) (int64, error) {
	return counting.Read(ctx, s, "postgres", key)
}

// List returns the keys that start with prefix, sorted. It is one statement, and so sees
// one state of the table. Where the table does not exist, there are none.
func (s *Store) List(ctx context.Context, prefix string) ([]string, error) {
	// A range uses the primary key's index, and unlike LIKE it has no special characters.
	condition := "key >= $1"
	args := unprepared([]byte(prefix))
	if end, bounded := endOfPrefix(prefix); bounded {
		condition += " AND key < $2"
		args = append(args, end)
	}
	rows, _ := s.pool.Query(ctx, "SELECT key FROM "+s.table+" WHERE "+condition+" ORDER BY key", args...) // rows has the error
	keys, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (string, error) {
		var key []byte
		err := row.Scan(&key)
		return string(key), err
	})
	if err != nil && sqlState(err) != undefinedTable {
		return nil, fmt.Errorf("postgres: list: %w", err)
	}
	return keys, nil
}

// endOfPrefix returns the least key that is greater than all keys with the prefix: "ac" for
// "ab" and for "ab\xff". There is none if the prefix has only bytes of 0xff.
func endOfPrefix(prefix string) (end []byte, bounded bool) {
	for last := len(prefix) - 1; last >= 0; last-- {
		if prefix[last] != 0xff {
			return append([]byte(prefix[:last]), prefix[last]+1), true
		}
	}
	return nil, false
}
