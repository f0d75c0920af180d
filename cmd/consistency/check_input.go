package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot/trace"
)

// inputFlags are the flags of check that say how to read its files.
type inputFlags struct {
	format, initial, timeUnit string
	fields                    []string
	skipOtherLines            bool
}

func (f *inputFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.format, "format", "", "jsonl, csv, edn, jepsen-json, jepsen-text, plume or textbook (default: told from the content)")
	flags.StringVar(&f.initial, "initial", "", "the `value` that every key starts with")
	flags.StringVar(&f.timeUnit, "time-unit", "", "the `unit` of times that are numbers: s, ms, us or ns (default: ns)")
	flags.StringSliceVar(&f.fields, "field", nil, "`NAME=THEIRS` reads a field under another name, as in status=error")
	flags.BoolVar(&f.skipOtherLines, "skip-other-lines", false, "skip and count the lines of a log that hold no operation")
}

var timeUnits = map[string]time.Duration{
	"": 0, "s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "µs": time.Microsecond, "ns": time.Nanosecond,
}

// options turns the flags into the library's options.
func (f *inputFlags) options(cmd *cobra.Command) (opts trace.Options, err error) {
	unit, ok := timeUnits[f.timeUnit]
	if !ok {
		return opts, fmt.Errorf("--time-unit is %s: want s, ms, us or ns", text.Quote(f.timeUnit))
	}
	opts = trace.Options{TimeUnit: unit, SkipOtherLines: f.skipOtherLines, Fields: map[string]string{}}
	for _, field := range f.fields {
		name, theirs, ok := strings.Cut(field, "=")
		if _, repeated := opts.Fields[name]; !ok || repeated {
			return opts, fmt.Errorf("--field is %s: want NAME=THEIRS, once for each NAME", text.Quote(field))
		}
		opts.Fields[name] = theirs
	}
	if cmd.Flags().Changed("initial") {
		opts.Initial = &f.initial
	}
	opts.Format, err = trace.ParseFormat(f.format)
	return opts, err
}
