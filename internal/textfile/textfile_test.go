package textfile_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/textfile"
)

func gzipped(s string) string {
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.HuffmanOnly)
	_, _ = w.Write([]byte(s))
	_ = w.Close()
	return b.String()
}

func inUTF16(s string, order binary.AppendByteOrder) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func read(r io.Reader) (text string, guessed int, err error) {
	reader := textfile.NewReader(context.Background(), r)
	b, err := io.ReadAll(reader)
	return string(b), reader.Guessed(), err
}

func TestEveryWayOfSavingGivesTheText(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		want := "op\n" + strings.Repeat(rapid.String().Draw(t, "text"), rapid.IntRange(1, 200).Draw(t, "times"))
		saved := rapid.SampledFrom([]string{"", "\ufeff"}).Draw(t, "mark") + want
		if order := rapid.SampledFrom([]binary.AppendByteOrder{nil, binary.LittleEndian, binary.BigEndian}).Draw(t, "UTF-16"); order != nil {
			saved = inUTF16(saved, order)
		}
		if rapid.Bool().Draw(t, "gzip") {
			saved = gzipped(saved[:len(saved)/2]) + gzipped(saved[len(saved)/2:])
		}
		var r io.Reader = strings.NewReader(saved)
		if rapid.Bool().Draw(t, "byte by byte") {
			r = iotest.DataErrReader(iotest.OneByteReader(r))
		}
		got, guessed, err := read(r)
		require.NoError(t, err)
		require.Equal(t, want, got)
		require.Zero(t, guessed)
	})
}

var samples = []struct {
	name, saved, want string
	guessed           int
	err               string
}{
	{name: "empty"},
	{name: "a mark alone", saved: "\xff\xfe"},
	{name: "CR", saved: "a\rb\r\nc\r", want: "a\nb\r\nc\n"},
	{name: "CR as data", saved: "a\r\nb\rc\n", want: "a\r\nb\rc\n"},
	{name: "code page", saved: "a\nb\ncaf\xe9 \x80\x9f é\n\xe9", want: "a\nb\ncafé €Ÿ é\né", guessed: 3},
	{name: "cut gzip", saved: strings.TrimSuffix(gzipped("abcdef"), "\x00"), want: "abcdef", err: "cut off"},
	{name: "cut gzip header", saved: "\x1f\x8b\x08", err: "cut off"},
	{name: "damaged gzip", saved: strings.TrimSuffix(gzipped("abcdef"), "\x00") + "x", want: "abcdef", err: "cannot unpack"},
	{name: "gzip twice", saved: gzipped(gzipped("a")), err: "compressed twice"},
	{name: "cut UTF-16", saved: "\xff\xfea\x00b", want: "a", err: "cut off"},
	{name: "half a pair", saved: "\xff\xfea\x00\x00\xd8b\x00", want: "a", err: "surrogate"},
	{name: "UTF-32", saved: "\xff\xfe\x00\x00a\x00\x00\x00", err: "UTF-32"},
	{name: "workbook", saved: "PK\x03\x04...", err: "save it as CSV"},
}

func TestSamples(t *testing.T) {
	for _, s := range samples {
		t.Run(s.name, func(t *testing.T) {
			got, guessed, err := read(iotest.OneByteReader(strings.NewReader(s.saved)))
			require.Equal(t, s.want, got)
			require.Equal(t, s.guessed, guessed)
			if s.err == "" {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, s.err)
			}
		})
	}
}

func TestBlockedReadEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		defer w.Close()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		start := time.Now()
		_, err := io.ReadAll(textfile.NewReader(ctx, r))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.Equal(t, time.Minute, time.Since(start))
	})
}

type idle struct{}

func (idle) Read([]byte) (int, error) { return 0, nil }

func TestSourceThatNeverProgresses(t *testing.T) {
	_, _, err := read(idle{})
	require.ErrorIs(t, err, io.ErrNoProgress)
}

func TestOpen(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.gz")
	_, err := textfile.Open(t.Context(), path)
	require.ErrorIs(t, err, fs.ErrNotExist)

	require.NoError(t, os.WriteFile(path, []byte(gzipped("text")), 0o600))
	file, err := textfile.Open(t.Context(), path)
	require.NoError(t, err)
	defer file.Close()
	got, err := io.ReadAll(textfile.NewReader(t.Context(), file))
	require.NoError(t, err)
	require.Equal(t, "text", string(got))
}

// FuzzReader holds that the output is UTF-8, however the input arrives.
func FuzzReader(f *testing.F) {
	for _, s := range samples {
		f.Add(s.saved)
	}
	f.Fuzz(func(t *testing.T, saved string) {
		whole, guessed, err := read(strings.NewReader(saved))
		require.True(t, utf8.ValidString(whole))
		pieces, guessedInPieces, errInPieces := read(iotest.OneByteReader(strings.NewReader(saved)))
		require.Equal(t, err == nil, errInPieces == nil)
		if err == nil {
			require.Equal(t, whole, pieces)
			require.Equal(t, guessed, guessedInPieces)
		}
	})
}
