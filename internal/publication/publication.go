// Package publication keeps a new table from stopping PostgreSQL's logical
// replication.
//
// A publication of all tables, or of a schema, takes in each table that is created
// later. Its subscribers do not create that table. They fail at its first row, and
// apply no change to any table from then on.
package publication

import (
	"cmp"
	"fmt"
	"strings"
)

// A Row is the answer to a query, from database/sql or from pgx.
type Row interface{ Scan(dest ...any) error }

// A Table is one that is about to be created.
type Table struct {
	// Schema and Name are not quoted. An empty Schema is the connection's current one.
	Schema, Name string
	// Columns is the text between the parentheses of CREATE TABLE.
	Columns string
}

// StoreTable returns the table of a key-value store. The name is TABLE or
// SCHEMA.TABLE, or empty for the default.
func StoreTable(name string) Table {
	table := Table{Name: cmp.Or(name, "consistency_store"), Columns: "key bytea PRIMARY KEY, value bytea NOT NULL"}
	if schema, rest, ok := strings.Cut(name, "."); ok {
		table.Schema, table.Name = schema, rest
	}
	return table
}

// Quoted returns the table's name for use in SQL.
func (t Table) Quoted() string {
	if t.Schema == "" {
		return quote(t.Name)
	}
	return quote(t.Schema) + "." + quote(t.Name)
}

// quote drops the byte 0, which would end the statement in PostgreSQL's protocol.
func quote(name string) string {
	return `"` + strings.NewReplacer(`"`, `""`, "\x00", "").Replace(name) + `"`
}

// Check returns an error if the table would be published at once. The error gives
// the statements that make it safe, after which the table exists. So call Check
// only for a table that does not.
func Check(table Table, queryRow func(query string, args ...any) Row) error {
	// Servers have publications from version 10, and those of a schema from 15.
	var hasPublications, hasSchemaPublications bool
	err := queryRow(`SELECT to_regclass('pg_catalog.pg_publication') IS NOT NULL,
		to_regclass('pg_catalog.pg_publication_namespace') IS NOT NULL`).Scan(&hasPublications, &hasSchemaPublications)
	if err != nil {
		return fmt.Errorf("look for publications: %w", err)
	}
	if !hasPublications {
		return nil
	}

	const schema = "coalesce(nullif($1::text, ''), current_schema(), 'public')"
	covers := "puballtables"
	if hasSchemaPublications {
		covers += ` OR oid IN (SELECT pnpubid FROM pg_catalog.pg_publication_namespace
			JOIN pg_catalog.pg_namespace n ON n.oid = pnnspid WHERE nspname = ` + schema + ")"
	}
	var name, publications string
	err = queryRow("SELECT quote_ident("+schema+") || '.' || quote_ident($2::text), "+
		"coalesce(string_agg(quote_ident(pubname), ', ' ORDER BY pubname), '') FROM pg_catalog.pg_publication WHERE "+covers,
		table.Schema, table.Name).Scan(&name, &publications)
	if err != nil {
		return fmt.Errorf("look for publications: %w", err)
	}
	if publications != "" {
		return fmt.Errorf(refusal, publications, name, table.Columns)
	}
	return nil
}

const refusal = `it would be part of the publication %[1]s, and a subscriber that lacks it would stop replicating all tables. Nothing was created.
To go on, run this on every subscriber first, and then here:
    CREATE TABLE %[2]s (%[3]s);
Then run this on every subscriber, with the name of its subscription:
    ALTER SUBSCRIPTION name REFRESH PUBLICATION;
Or use a database or schema that is not published`
