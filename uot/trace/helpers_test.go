package trace_test

import (
	"context"
	_ "embed"
	"io"
	"slices"
	"strings"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// An outcome is all that reading a file gives.
type outcome struct {
	ops         []uot.Op
	annotations []uot.Annotation
	notices     []string
	err         error
}

func readFrom(r io.Reader, opts trace.Options) (o outcome) {
	opts.OnNotice = func(n trace.Notice) { o.notices = append(o.notices, n.String()) }
	var t *uot.Table
	if t, o.err = trace.Read(context.Background(), r, "f", opts); o.err == nil {
		o.ops, o.annotations = opsOf(t), t.Annotations()
	}
	return o
}

// read reads content at once and byte by byte, which puts the end of a window
// at every place, and requires the same outcome.
func read(t require.TestingT, content string, opts trace.Options) outcome {
	whole := readFrom(strings.NewReader(content), opts)
	pieces := readFrom(iotest.OneByteReader(strings.NewReader(content)), opts)
	require.Equal(t, whole.err == nil, pieces.err == nil, "%q: %v, and in pieces %v", content, whole.err, pieces.err)
	if whole.err == nil {
		require.Equal(t, whole, pieces, "%q", content)
	}
	return whole
}

const orderNotice = "f: the entries have no :time, so their order is taken as real time"

func withoutOrderNotice(notices []string) []string {
	return slices.DeleteFunc(notices, func(notice string) bool { return notice == orderNotice })
}

func opsOf(t *uot.Table) (ops []uot.Op) {
	for _, op := range t.All() {
		ops = append(ops, op)
	}
	return ops
}

func withoutPositions(ops []uot.Op) (bare []uot.Op) {
	for _, op := range ops {
		op.Pos = uot.Position{}
		bare = append(bare, op)
	}
	return bare
}

// brief returns the operations in short form, with "; " between them.
func brief(ops []uot.Op) string {
	var all []string
	for _, op := range ops {
		all = append(all, strings.ReplaceAll(op.String(), `"`, "'"))
	}
	return strings.Join(all, "; ")
}

func at(nanoseconds int64) time.Time { return time.Unix(0, nanoseconds).UTC() }

func lines(each ...string) string { return strings.Join(each, "\n") + "\n" }

// gzippedWrite is the line writeJSON, as gzip(1) packs it.
//
//go:embed testdata/write.jsonl.gz
var gzippedWrite string

// endless is a reader that repeats its text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.at:])
	e.at = (e.at + n) % len(e.text)
	return n, nil
}

// startThenRepeat returns a reader of start and then of again without end.
func startThenRepeat(start, again string) io.Reader {
	return io.MultiReader(strings.NewReader(start), &endless{text: strings.Repeat(again, 1+1<<16/len(again))})
}
