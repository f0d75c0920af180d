package trace

import (
	"errors"
	"io"
	"os"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/internal/textfile"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// A file is the state of reading one source.
type file struct {
	in            *syntax.Input
	format        Format
	cutNoted      bool
	held          int64 // bytes of the format's own bookkeeping
	noticedFields []string
	outcomes      outcomeFields
}

// readSource emits the operations of one source.
func (l *loader) readSource(source Source) error {
	if source.Reader == nil {
		opened, err := textfile.Open(l.ctx, source.Name)
		if err != nil {
			return err
		}
		defer opened.Close()
		source.Reader = opened
	}
	decoded := textfile.NewReader(l.ctx, source.Reader)
	defer decoded.Stop()
	in := syntax.NewInput(source.Name, decoded)
	l.file = file{in: in}
	entriesBefore := l.operations + l.jepsen.invocations
	cutsBefore := len(l.cuts.all)

	format, err := l.detectFormat()
	if err != nil {
		return err
	}
	err = l.readAs(format)
	if line := decoded.Guessed(); line > 0 && line <= in.Line() {
		l.noticef(in.Position(line), "the file is not UTF-8, and is read as Windows-1252: if names look wrong, save it as UTF-8")
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	l.noticeOutcomeFields()
	if s := in.Skipped; s.Count > 0 {
		l.noticef(in.Position(s.First), "this line holds no operation, and is skipped (%s in all)", text.Plural(s.Count, "line"))
	}
	if in.LostItsEnd() {
		l.noticeCut(in.Line(), "the file is cut off here")
	}
	if l.file.cutNoted && len(l.cuts.all) == cutsBefore { // between two records
		l.cuts.all = append(l.cuts.all, &cut{pos: in.Position(in.Line())})
	}
	if l.operations+l.jepsen.invocations == entriesBefore && !l.file.cutNoted {
		l.noticef(in.Position(0), "the file has no operations")
	}
	return nil
}

// formatsByOpening has the format that each opening stands for. Text is taken for CSV
// until a line shows another format: see [csvFile.findHeader].
var formatsByOpening = [...]Format{
	syntax.OpensWithText:  CSV,
	syntax.OpensWithJSON:  anyJSON,
	syntax.OpensWithEDN:   EDN,
	syntax.OpensWithPlume: Plume,
}

func (l *loader) detectFormat() (Format, error) {
	if l.opts.Format != "" {
		return l.opts.Format, nil
	}
	opening, err := l.file.in.Opening()
	return formatsByOpening[opening], err
}

// formatOfLine returns the format that a line shows, of those that any text may
// precede, unless the options name one.
func (l *loader) formatOfLine(line string) Format {
	switch {
	case l.opts.Format != "":
		return ""
	case syntax.IsJepsenRow(line):
		return JepsenText
	case l.opts.SkipOtherLines && strings.Contains(line, `{"`):
		return JSONLines
	case !l.opts.SkipOtherLines && syntax.IsTextbookLine(line):
		return Textbook
	}
	return ""
}

// readAs reads the rest of the file in hand. Like the reader of each format, it
// returns [io.EOF] if it reaches the end.
func (l *loader) readAs(format Format) error {
	l.file.format = format
	switch format {
	case CSV:
		return l.readCSV()
	case Plume:
		return l.readPlume()
	case JepsenText:
		return l.readJepsenText()
	case Textbook:
		return l.readTextbook()
	case anyJSON, JSONLines:
		if l.opts.SkipOtherLines {
			l.file.format = JSONLines
			return l.readLog()
		}
	}
	return l.readMaps()
}

// refuseRepeats refuses a file that is named twice, as by two patterns that
// overlap. Its users would seem to go back and read their old values again.
func refuseRepeats(sources []Source) error {
	type opened struct {
		name string
		info os.FileInfo
	}
	bySize := map[int64][]opened{}
	for _, source := range sources {
		if source.Reader != nil {
			continue
		}
		info, err := os.Stat(source.Name)
		if err != nil || !info.Mode().IsRegular() {
			continue // opening it will tell what is wrong
		}
		for _, earlier := range bySize[info.Size()] {
			if os.SameFile(info, earlier.info) {
				return syntax.ErrorAt(uot.Position{File: source.Name}, "this is the same file as %s, and its operations would count twice", text.Quote(earlier.name))
			}
		}
		bySize[info.Size()] = append(bySize[info.Size()], opened{source.Name, info})
	}
	return nil
}
