package trace_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// A sample is a file and what reading it gives.
type sample struct {
	name, content string
	opts          trace.Options
	want          string // the operations, in brief
	notice        string // part of the only notice
	err           string // part of the error
}

func checkSamples(t *testing.T, samples []sample) {
	for _, s := range samples {
		t.Run(s.name, func(t *testing.T) {
			got := read(t, s.content, s.opts)
			if s.err != "" {
				require.ErrorContains(t, got.err, s.err)
				require.ErrorAs(t, got.err, new(*uot.InputError))
				return
			}
			require.NoError(t, got.err)
			require.Equal(t, s.want, brief(got.ops))
			got.notices = withoutOrderNotice(got.notices)
			if s.notice == "" {
				require.Empty(t, got.notices)
			} else {
				require.Len(t, got.notices, 1)
				require.Contains(t, got.notices[0], s.notice)
			}
		})
	}
}

const (
	writeJSON = `{"user":"p","op":"write","key":"x","value":"1"}`
	readJSON  = `{"user":"q","op":"read","key":"x","value":"1"}`
	header    = "user,op,key,value"
	written   = "p write 'x' = '1'"
	both      = written + "; q read 'x' = '1'"
	nothing   = written + "; q read 'x' = nothing"
	cutNotice = "the last record is cut off"
)

// readOf returns a file in which p writes 1 and q's read has the given fields.
func readOf(fields string) string {
	return lines(writeJSON, `{"user":"q","op":"read","key":"x",`+fields+`}`)
}

func initial(value string) trace.Options { return trace.Options{Initial: &value} }

var jsonSamples = []sample{
	{name: "plain", content: lines(writeJSON, readJSON), want: both},
	{name: "no final line end", content: writeJSON + "\n" + readJSON, want: both},
	{name: "marks, CRLF and blank lines", content: "\ufeff\r\n" + writeJSON + "\r\n \t\r\n\ufeff" + readJSON + "\r\n\r\n", want: both},
	{name: "gzip", content: gzippedWrite, want: written},
	{name: "array", content: "[" + writeJSON + "," + readJSON + "]", want: both},
	{name: "two arrays", content: lines("[", writeJSON+",", "]", "["+readJSON+"]"), want: both},
	{name: "pretty", content: strings.NewReplacer("{", "{\n  ", ",", ",\n  ", ":", " : ", "}", "\n}").Replace(writeJSON + readJSON), want: both},
	{name: "comments and a fence", content: lines("```json", "// run 7", writeJSON, "# then", readJSON, "```"), want: both},
	{name: "letter case and spaces", content: lines(`{" User":"p","OP":"PUT ","Key":"x","VALUE":1}`, `{"value":1,"key":"x","op":" Get","user":"q","status":"OK"}`), want: both},
	{name: "unknown fields", content: readOf(`"process":1,"f":[{"a":[]},-1.5e3,true],"value":1,"note":"\ud800","type":1,"type":2`), want: both},
	{name: "nothing", content: readOf(`"value":null,"start":null,"status":null,"logical":null`), want: nothing},
	{name: "failed read without value", content: readOf(`"status":"fail"`), want: nothing + " (fail)"},
	{name: "escapes", content: `{"user":"\u0070","op":"send","value":"\ud83d\ude00\/\udcff"}`, want: `p send '😀/\xff'`},
	{name: "long number", content: `{"user":7,"op":"send","value":123456789012345678901234567890}`, want: "7 send '123456789012345678901234567890'"},
	{name: "version 1", content: readOf(`"value":1,"consistency_format":1`), want: both},
	{name: "code page", content: lines(writeJSON, "{\"user\":\"Ren\xe9\",\"op\":\"send\",\"value\":1}"), want: written + "; René send '1'", notice: "f:2: the file is not UTF-8"},
	{name: "empty", notice: "f: the file has no operations"},
	{name: "empty array", content: " [ ]\n", notice: "no operations"},
	{name: "misspelt field", content: readOf(`"value":1,"stauts":"fail"`), want: both, notice: `f:2: the field "stauts" is ignored: was "status" meant?`},

	{name: "cut", content: lines(writeJSON) + readJSON[:30], want: written, notice: "f:2: " + cutNotice},
	{name: "cut, and saved again", content: lines(writeJSON, `{"user":"q","value":nu`, ""), want: written, notice: cutNotice},
	{name: "zeros after a crash", content: lines(writeJSON) + "\x00\x00\x00\x00", want: written, notice: cutNotice},
	{name: "cut array", content: "[" + writeJSON + ",\n", want: written, notice: "closing ]"},
	{name: "cut gzip", content: strings.TrimSuffix(gzippedWrite, "\x00"), want: written, notice: "cut off"},
	{name: "nothing before the cut", content: writeJSON[:30], err: "f:1: the file is cut off before the end of its first operation"},
	{name: "cut in the middle", content: lines(writeJSON, readJSON[:12], readJSON), err: `f:2: want a name in double quotes`},
	{name: "zeros in the middle", content: lines(writeJSON, "\x00\x00", readJSON), err: "f:2: want a JSON object"},
	{name: "a last line that is no record", content: lines(writeJSON, "ok"), err: `f:2: want a JSON object at "ok"`},

	{name: "field twice", content: readOf(`"value":1,"Value":2`), err: `f:2: the record has "value" twice`},
	{name: "misspelt status", content: readOf(`"value":1,"status":"fial"`), err: `f:2: the status is "fial"`},
	{name: "unclear status", content: readOf(`"value":1,"status":"error"`), err: "fail (it did not happen) or unknown"},
	{name: "no value", content: readOf(`"val":1`), err: `f:2: the read has no "value"`},
	{name: "no key", content: `{"user":"p","op":"write","value":1}`, err: `the write has no "key"`},
	{name: "no user", content: `{"op":"send","value":1}`, err: "no user"},
	{name: "no op", content: `{"user":"p"}`, err: `no "op"`},
	{name: "unknown op", content: `{"user":"p","op":"scan"}`, err: `the operation "scan" is not supported`},
	{name: "comma at the end", content: readOf(`"value":1,`), err: "f:2: JSON allows no comma before }"},
	{name: "semicolons", content: lines(writeJSON + ";" + readJSON), err: "f:1: want a JSON object"},
	{name: "NaN", content: readOf(`"value":NaN`), err: `f:2: want a JSON string, number or null at "NaN}"`},
	{name: "half a pair", content: readOf(`"value":"\ud800"`), err: "half of a surrogate pair"},
	{name: "later version", content: readOf(`"value":1,"consistency_format":2`), err: `version "2", and this release reads version 1`},
	{name: "fraction in a vector", content: readOf(`"value":1,"logical":{"p":1.5}`), err: `the number of "p" is "1.5"`},
	{name: "user twice in a vector", content: readOf(`"value":1,"physical":{"p":0,"q":1,"p":2}`), err: `physical has "p" twice`},
	{name: "list as vector", content: readOf(`"value":1,"logical":[1,2]`), err: "logical must be an object"},
	{name: "wrong format named", content: lines(writeJSON), opts: trace.Options{Format: trace.Plume}, err: "f:1: want r(key,value,user,txn)"},
	{name: "prose", content: lines("", "Dear reader"), err: `f:2: cannot tell the format of "Dear reader"`},
	{name: "workbook", content: "PK\x03\x04", err: "f: the file is a zip archive"},

	{name: "1.0 against 1", content: readOf(`"value":1.0`), err: `f:2: this reads "1.0", and f:1 writes "1"`},
	{name: "1 against 1e0", content: lines(strings.Replace(writeJSON, `"1"`, "1e0", 1), readJSON), err: `this reads "1", and f:1 writes "1e0"`},
	{name: "1.0 throughout", content: strings.ReplaceAll(lines(writeJSON, readJSON), `"1"`, "1.0"), want: strings.ReplaceAll(both, "1", "1.0")},
	{name: "1.0 as a string", content: readOf(`"value":"1.0"`), want: written + "; q read 'x' = '1.0'"},
	{name: "rounded value", content: readOf(`"value":1.7e+18`), err: "lost its last digits"},

	{name: "0 is a value like any other", content: readOf(`"value":0`), want: written + "; q read 'x' = '0'", notice: `f:2: "0" is read, but never written to that key`},
	{name: "initial value", content: readOf(`"value":0`), opts: initial("0"), want: nothing},
	{name: "initial value that is empty", content: readOf(`"value":""`), opts: initial(""), want: nothing},
	{name: "initial value that is written elsewhere", content: lines(writeJSON, strings.Replace(readJSON, "x", "y", 1)), opts: initial("1"), want: written + "; q read 'y' = nothing"},
	{name: "initial value as a message", content: `{"user":"p","op":"receive","value":1}`, opts: initial("1"), want: "p receive '1'"},
}

func TestJSONLines(t *testing.T) { checkSamples(t, jsonSamples) }

var csvSamples = []sample{
	{name: "plain", content: lines(header, "p,write,x,1", "q,read,x,1"), want: both},
	{name: "semicolons", content: lines("sep=;", "user;op;key;value", "p;write;x;1", ";;;", "q;read;x;1"), want: both},
	{name: "an empty first column", content: lines(";user;op;key;value", ";p;write;x;1", ";q;read;x;1"), want: both},
	{name: "tabs", content: "user\top\tkey\tvalue\r\np\twrite\tx\t1\r\nq\tread\tx\t\r\n", want: nothing},
	{name: "CR alone", content: header + "\rp,write,x,1\rq,read,x,1\r", want: both},
	{name: "spaces, case and order", content: lines(` Value , "KEY", note, Op,user,`, ` 1 , "x" , "a,""b""`, `c", PUT ,p,`, "  ", "1,x,,get,q,,"), want: both},
	{name: "title", content: lines("Run 7, by the night shift", "key,value", "", header, "p,write,x,1"), want: written, notice: "f:4: this line is the header"},
	{name: "title like Plume", content: lines("results", header, "p,write,x,1"), want: written, notice: "header"},
	{name: "joined files", content: lines(header, "p,write,x,1", "\ufeffop,user,value,key", "read,q,1,x"), want: both},
	{name: "optional cells left out", content: lines(header+",status", "p,write,x,1", "q,read,x,1,ok"), want: both},
	{name: "header alone", content: header, notice: "no operations"},
	{name: "empty text", content: lines(header, `p,write,x,""`, `q,read,x,""`, "q,read,x,"), want: "p write 'x' = ''; q read 'x' = ''; q read 'x' = nothing"},
	{name: "every cell quoted", content: lines(header+",start", `"p","write","x","1",""`, `"q","read","x","",""`), want: nothing},
	{name: "every cell quoted, and empty text", content: lines(header, `"p","write","x",""`, `"q","read","x",""`), err: `f:3: the read of "" may have found nothing`},
	{name: "NULL", content: lines(header, "p,write,x,1", "q,read,x,NULL"), want: nothing, notice: `"NULL" is read and never written`},
	{name: "NULL that is written", content: lines(header, "p,write,x,NULL", "q,read,x,NULL"), want: strings.ReplaceAll(both, "1", "NULL")},
	{name: "guarded formula", content: lines(header, "p,send,,'=1+1", "p,send,,'a"), want: "p send '=1+1'; p send ''a'"},
	{name: "a row like a comment", content: lines(header, "# a note", "#p,send,,1", "#q,send,,2"), want: "#p send '1'; #q send '2'", notice: "f:3: CSV has no comments"},
	{name: "hexadecimal id", content: lines(header, "p,send,,1e45"), want: "p send '1e45'"},

	{name: "no final line end", content: header + "\np,write,x,1\nq,read,x,1", want: both, notice: "f:3: the last row has no line end: if a crash cut it off, its value"},
	{name: "no final line end after a note", content: header + ",note\np,write,x,1,\nq,read,x,1,fine", want: both},
	{name: "cut between doubled quotes", content: header + ",logical\np,write,x,1,\nq,read,x,1,\"{\"", want: written, notice: cutNotice},
	{name: "cut between cells", content: header + ",status\np,write,x,1,ok\nq,read,x,1", want: written, notice: "f:3: " + cutNotice},
	{name: "cut in a quote", content: header + "\np,write,x,1\nq,read,x,\"1", want: written, notice: cutNotice},
	{name: "cut in a status", content: header + ",status\np,write,x,1,ok\nq,read,x,1,unk", want: written, notice: cutNotice},
	{name: "cut before a value", content: header + "\np,write,x,1\nq,write,x,", want: written, notice: cutNotice},
	{name: "cut in a time", content: header + ",start,end\np,write,x,1,100,200\nq,read,x,1,300,40", want: written, notice: cutNotice},
	{name: "cut in a date", content: header + ",end\np,write,x,1,2024-03-01T10:00:00Z\nq,read,x,1,2024-03-01T10:01", want: written, notice: cutNotice},
	{name: "wrong, and not cut", content: header + ",status\np,write,x,1,ok\nq,read,x,1,bad", err: `f:3: the status is "bad"`},

	{name: "open quote", content: lines(header, `p,write,x,"1`, "q,read,x,1"), err: "f:2: a quote in this row is never closed"},
	{name: "text after a quote", content: lines(header, `p,write,x,"1"2`), err: "f:2: want a separator after the closing quote"},
	{name: "too many cells", content: lines(header, "p,write,x,1,000"), err: "f:2: the row has 5 cells, and the header has 4"},
	{name: "too few cells", content: lines(header, "p,read,x", "p,read,x,"), err: "f:2: the row has 3 cells"},
	{name: "no column", content: lines("client,op,key,value", "p,write,x,1"), err: `f:1: the header has no column "user"`},
	{name: "column twice", content: lines(header + ",Key"), err: `f:1: the record has "key" twice`},
	{name: "no header", content: lines("p,write,x,1"), opts: trace.Options{Format: trace.CSV}, err: "no header"},
	{name: "totals", content: lines(header, "p,write,x,1", "Total,,,1"), err: `f:3: the record has no "op"`},
	{name: "line of a row after a long cell", content: lines(header, "p,write,x,\"a\nb\"", "p,append,x,"), err: "f:4: an append needs a value"},
	{name: "rounded value", content: lines(header, "p,write,x,1.7E+18"), err: `f:2: the value is "1.7E+18", a number that has lost its last digits`},
	{name: "full-width digits", content: lines(header, "p,write,x,１", "q,read,x,1"), err: `f:3: this reads "1", and f:2 writes "１"`},
	{name: "rounded key, with a comma", content: lines("user;op;key;value", "p;write;1,23457E+11;1"), err: "the key is"},
	{name: "spreadsheet's error", content: lines(header, "p,read,x,#N/A"), err: "which a spreadsheet put in place"},
}

func TestSpellingsOfAVector(t *testing.T) {
	for _, vector := range []string{`{"p":1,"q":20}`, `{ "q" : 2e1, "r":0, "\u0070":"1" }`, `"{\"q\":20,\"p\":1}"`, `"{p:1, q:20}"`} {
		got := read(t, readOf(`"value":1,"logical":{},"physical":`+vector)+writeJSON, trace.Options{})
		require.NoError(t, got.err)
		require.Equal(t, "{} {p:1,q:20} {}", fmt.Sprint(got.ops[1].Logical, got.ops[1].Physical, got.ops[2].Physical))
	}
}

func TestCSV(t *testing.T) { checkSamples(t, csvSamples) }

var plumeSamples = []sample{
	{name: "plain", content: lines("w(1,5,0,0)", "r(1,5,2,1)", "r(2,0,2,700)", "w(1,6,0,-1)", "w(1,7,0,-1)"),
		want: "0 write '1' = '5'; 2 read '1' = '5'; 2 read '2' = nothing; 0 write '1' = '6' (fail); 0 write '1' = '7' (fail)"},
	{name: "spaces and names", content: "W( x, 1 , p, 0 )\r\n\r\nR (x,1,q,1)", want: both},
	{name: "another initial value", content: lines("w(x,0,p,0)", "r(x,0,q,1)", "r(x,9,q,2)"), opts: initial("9"), want: "p write 'x' = '0'; q read 'x' = '0'; q read 'x' = nothing"},
	{name: "cut", content: "w(x,1,p,0)\nr(x,1,q,1", want: written, notice: "f:2: " + cutNotice},
	{name: "0 is spelt out", content: lines("w(x,0,i,0)", "w(y,0,i,0)", "w(x,1,p,1)", "r(x,0,q,2)"), want: nothing},
	{name: "transactions", content: lines("w(x,1,p,0)", "r(x,1,q,1)", "r(y,0,q,1)", "w(y,1,q,-1)"), want: written + "; q begin; q read 'x' = '1'; q read 'y' = nothing; q commit; q write 'y' = '1' (fail)"},
	{name: "two transactions at a time", content: lines("w(x,1,p,3)", "w(x,2,p,900)", "r(y,0,p,3)"), err: "f:3: transaction 3 comes again here"},
	{name: "a transaction of two users", content: lines("w(x,1,p,3)", "r(y,0,q,3)"), err: "f:2: transaction 3 comes again here"},
	{name: "full-width digits", content: lines("w(1,2,3,0)", "r(１,２,３,１)"), want: "3 write '1' = '2'; 3 read '1' = '2'"},
	{name: "0.0", content: lines("r(x,0.0,q,1)"), err: `--initial "0.0"`},
	{name: "semicolons", content: lines("w(x,1,p,0); r(x,1,q,1)"), err: "f:1: want r(key"},
	{name: "three parts", content: lines("w(x,1,p)", "w(x,2,p,1)"), err: "f:1: want the ','"},
	{name: "bad transaction", content: lines("w(x,1,p,-2)"), err: `the transaction is "-2"`},
	{name: "append", content: lines("w(x,1,p,0)", "a(x,2,p,1)"), err: "f:2: want r(key"},
}

func TestPlume(t *testing.T) { checkSamples(t, plumeSamples) }

func TestNamesThatLookAlike(t *testing.T) {
	noticesOf := func(line string, names ...string) string {
		var content string
		for _, name := range names {
			content += fmt.Sprintf(line, name) + "\n"
		}
		got := read(t, content, trace.Options{})
		require.NoError(t, got.err)
		return strings.Join(got.notices, "\n")
	}
	const byUser, toKey = `{"user":"%s","op":"send","value":1}`, `{"user":"p","op":"write","key":"%s","value":1}`
	for _, pair := range [][2]string{{"Bob", "BOB"}, {"bob", " bob\u00a0"}, {"bob.", "ｂｏｂ"}, {"1", "1.0"}, {"Zoé", "Zoe\u0301"}, {"e\u0301", "é"}} {
		require.Regexp(t, "^f:3: .* look alike, .* different users$", noticesOf(byUser, pair[0], "other", pair[1]))
		require.Regexp(t, "^f:2: .* look alike, .* different keys$", noticesOf(toKey, pair[0], pair[1]))
	}
	require.Empty(t, noticesOf(byUser, "é", "è", "e", "1.1", "1.10", "a b", "ab"))
}

func TestParseFormat(t *testing.T) {
	for _, want := range []trace.Format{"", trace.JSONLines, trace.CSV, trace.EDN, trace.JepsenJSON, trace.JepsenText, trace.Plume, trace.Textbook} {
		got, err := trace.ParseFormat(strings.ToUpper(string(want)))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	require.ErrorContains(t, read(t, writeJSON, trace.Options{Format: "xml"}).err, `unknown format "xml"`)
}
