package textfile_test

import (
	"context"
	"encoding/binary"
	"io"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/textfile"
)

// longText is long enough for another goroutine to read ahead.
var longText = strings.Repeat("a line with ü and €\r\n", 50_000)

func TestPiecesGiveWhatReadGives(t *testing.T) {
	packed := gzipped(longText)
	for name, saved := range map[string]string{
		"empty":              "",
		"short":              "a\nb",
		"long":               longText + "no line end",
		"one long line":      "a\n" + strings.Repeat("b", 2<<20) + "\nc",
		"carriage returns":   strings.ReplaceAll(longText, "\n", ""),
		"UTF-16":             inUTF16(longText, binary.BigEndian),
		"late Windows-1252":  longText + "\xfc\n" + longText,
		"gzip":               packed,
		"gzip that is cut":   packed[:len(packed)*3/4],
		"gzip with bad sums": packed[:len(packed)-8] + "12345678",
	} {
		want, guessed, wantErr := read(strings.NewReader(saved))
		if wantErr == nil {
			wantErr = io.EOF
		}
		reader := textfile.NewReader(t.Context(), strings.NewReader(saved))
		var got strings.Builder
		piece, err := reader.Next()
		for ; err == nil; piece, err = reader.Next() {
			require.NotEmpty(t, piece, name)
			got.WriteString(piece)
		}
		reader.Stop()
		require.Equal(t, wantErr, err, name)
		require.True(t, want == got.String(), name) //nolint:testifylint // a difference would print megabytes
		require.Equal(t, guessed, reader.Guessed(), name)
	}
}

// The test fails if a goroutine of its bubble is left.
func TestReadingAheadEndsWithItsContextAndLeavesNoGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		source := strings.NewReader(strings.Repeat(longText, 4))
		reader := textfile.NewReader(ctx, source)
		defer reader.Stop()
		delivered := 0
		for delivered < len(longText) {
			piece, err := reader.Next()
			require.NoError(t, err)
			delivered += len(piece)
		}
		synctest.Wait()
		ahead := int(source.Size()) - source.Len() - delivered
		require.Greater(t, ahead, 100<<10)
		require.Less(t, ahead, 1<<20)

		cancel()
		_, err := reader.Next()
		require.ErrorIs(t, err, context.Canceled)
	})
}
