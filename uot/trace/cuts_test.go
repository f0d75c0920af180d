package trace_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// Each file has a read or a receive, and then its source, which is cut at every byte.
func TestACutSourceIsNoFalseAlarm(t *testing.T) {
	for _, c := range []struct{ before, source string }{
		{lines(`{"user":"q","op":"read","key":"x","value":"é\"😀1"}`), `{"user":"p", "op":" PUT ", "key":"x", "value":"é\"\ud83d\ude001", "status":"ok"}`},
		{lines(`{"user":"q","op":"read","key":10,"value":"0.25"}`), `{"value":0.25,"key":10,"op":"write","user":"p"}`},
		{lines(`{"user":"q","op":"read","key":"x","value":true}`), `{"user":"p","op":"write","key":"x","value":true}`},
		{lines(`{"user":"q","op":"receive","value":"m1"}`), `{"user":"p","op":"send","value":"m1"}`},
		{"[" + readJSON + ",", writeJSON},
		{lines(readJSON), `{"user":"p","op":"cas","key":"x","expect":null,"value":"1"}`},
		{edn("1 ok read [:xy 12]"), `{:process 2, :type :ok, :f :write, :value [:xy 12]}`},
		{edn("1 ok read [:xy 12]"), `#jepsen.history.Op{:value ((:w "xy" 12)), :f :txn, :process 2, :type :info}`},
		{edn("1 ok read 12"), `{:value 12, :process 2, :type :ok, :f :write}`},
		{lines(`{"process":1,"type":"ok","f":"read","value":["x",12]}`), `{"process":2,"type":"ok","f":"txn","value":[["w","x",12]]}`},
		{lines("r(10,12,1,1)"), "w( 10, 12, 2, 2)"},
		{lines(header, "q,read,xy,123"), "p,write,xy,123"},
		{lines(header, "q,read,xy,'=é1"), "p,write,xy,'=é1"},
		{lines(header, "q,receive,,m12"), "p,send,,m12"},
		{lines(header, `q,read,x,"a""b"`), `p,write,x,"a""b"`},
		{lines("user;op;value;key", "q;read;1;xyz"), "p;write;1;xyz"},
		{lines(header+",status", `q,read,x,"a,""b""",ok`), `p,write,x,"a,""b""",unknown`},
	} {
		for size := 1; size < len(c.source); size++ {
			content := c.before + c.source[:size]
			got := read(t, content, trace.Options{})
			require.NoError(t, got.err, content)
			if len(got.ops) == 2 && got.ops[1].Key == got.ops[0].Key && got.ops[1].Value == got.ops[0].Value {
				require.Equal(t, uot.OK, got.ops[0].Status, content)
				continue
			}
			require.Equal(t, uot.Unknown, got.ops[0].Status, content)
			require.Contains(t, strings.Join(got.notices, "\n"), "is not checked", content)
		}
	}
}

func TestACutExcusesOnlyWhatItFits(t *testing.T) {
	reads := lines(readJSON, readJSON)
	const o, u = uot.OK, uot.Unknown
	for _, c := range []struct {
		content string
		want    []uot.Status
		notice  string // part of the last one
	}{
		{reads + `{"us`, []uot.Status{u, u}, "f:1: the source of this operation may be what is cut off at f:3, so it is not checked (2 operations in all)"},
		{reads + "\x00\x00", []uot.Status{u, u}, "is not checked"},
		{reads + `{"op":"r`, []uot.Status{o, o}, "f:1: this operation has no source (2 operations in all): if more than one record was lost at f:3"},
		{reads + `{"op":"send"`, []uot.Status{o, o}, "has no source"},
		{reads + `{"op":"write","key":"y`, []uot.Status{o, o}, "has no source"},
		{reads + `{"op":"write","key":"x","value":"12`, []uot.Status{o, o}, "has no source"},
		{reads + `{"op":"write","status":"fail"`, []uot.Status{o, o}, "has no source"},
		{reads + strings.Replace(readJSON, "1", "2", 1) + `{"us`, []uot.Status{o, o, o}, "has no source (3 operations"},
		{reads + strings.Replace(readJSON, "1", "2", 1) + `{"value":2`, []uot.Status{o, o, u}, "has no source (2 operations"},
		{lines(writeJSON, readJSON) + `{"us`, []uot.Status{o, o}, cutNotice},
		{edn("1 ok read [x 1]") + "{:f :read", []uot.Status{o}, "has no source"},
		{edn("1 ok read [x 1]") + "{:f :txn, :value [[:w x 2", []uot.Status{o}, "has no source"},
		{edn("1 invoke read [x nil]", "1 ok read [x 1]") + "{:f :write", []uot.Status{o}, cutNotice},
		{onX(`append "value":1`, `read "value":[1]`, `read "value":[1,2]`) + `{"op":"append","value":2`, []uot.Status{o, o, u}, "f:3: the source of this operation may be"},
		{onX(`cas "expect":1,"value":2`) + `{"op":"write","value":1`, []uot.Status{u}, "is not checked"},
		{"r(1,1,1,1)\nw(1,2", []uot.Status{o}, "has no source"},
		{header + "\np,write,x,123\nq,read,x,12", []uot.Status{o, u}, "f:3: this operation has a source only if its last cell is cut off"},
		{header + "\np,write,x,123\nq,read,x,13", []uot.Status{o, o}, "may be incomplete"},
		{header + "\np,write,x,123\nq,read,x,", []uot.Status{o, o}, "may be incomplete"},
		{header + "\np,write,x,1\np,write,x,12\np,read,x,1", []uot.Status{o, o, o}, "may be incomplete"},
		{header + "\nq,read,x,23\np,write,x,1", []uot.Status{o, o}, "may be incomplete"},
	} {
		got := read(t, c.content, trace.Options{})
		require.NoError(t, got.err, c.content)
		var statuses []uot.Status
		for _, op := range got.ops {
			statuses = append(statuses, op.Status)
		}
		require.Equal(t, c.want, statuses, c.content)
		notices := withoutOrderNotice(got.notices)
		require.Contains(t, notices[len(notices)-1], c.notice, c.content)
	}
}

func TestEachCutFileExcusesAValue(t *testing.T) {
	table, err := trace.LoadSources(t.Context(), trace.Options{},
		source("a", edn("1 invoke read [x nil]", "1 ok read [x 1]")+"{:f :write"), source("b", lines(header, "q,read,y,2")+"q,wr"))
	require.NoError(t, err)
	require.Equal(t, []uot.Status{uot.Unknown, uot.Unknown}, []uot.Status{table.At(0).Status, table.At(1).Status})
}

func TestACutSampleIsReadOrRefused(t *testing.T) {
	for _, s := range slices.Concat(jsonSamples, csvSamples, jepsenSamples, jepsenTextSamples, plumeSamples, operationSamples, exportSamples, textbookSamples) {
		for size := range min(len(s.content), 400) {
			if got := readFrom(strings.NewReader(s.content[:size]), s.opts); got.err != nil {
				require.ErrorAs(t, got.err, new(*uot.InputError), "%q", s.content[:size])
			}
		}
	}
}
