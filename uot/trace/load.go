package trace

import (
	"context"
	"errors"
	"io"
	"iter"
	"time"

	"github.com/consistency/consistency/uot"
)

// Options say how to read a history. The zero value is the default. Concurrent
// calls may share one. The callbacks run on the caller's goroutine.
type Options struct {
	// Format is that of every file. By default each one's content tells.
	Format Format
	// Initial is the value that every key starts with: a read of it is one that
	// found nothing. On a key from which it is read, a write of it is a delete. By
	// default it is 0 in Plume text, and in a Jepsen or textbook history where 0 is
	// read and never written, or read before any write of it and nil is never read.
	// Name "nil" to say that keys start with nothing, and that 0 is a value like any other.
	Initial *string
	// Fields maps a field's name to the one that the files have for it, as in
	// {"start": "timestamp", "status": "error"}. A field mapped to "" is ignored.
	Fields map[string]string
	// SkipOtherLines reads JSON Lines or CSV from a service's log. It skips the
	// lines that hold no operation, and a notice counts them.
	SkipOtherLines bool
	// TimeUnit is the unit of times that are numbers, a second at most. By default
	// it is a nanosecond, and numbers that look like dates in several units are an error.
	// Without it, a check with a skew passes only if it would in each plausible unit.
	TimeUnit time.Duration
	// Skew is the clock skew that the history will be checked with. Above zero, the
	// verdict depends on the times' unit. Numbers that look like dates in a larger unit
	// than a nanosecond then need TimeUnit, and the order of entries gives no times.
	Skew time.Duration
	// MaxMemory is the most bytes that the table may take. A larger history is
	// an error. The default is 4 GiB, which holds about 80 million operations.
	// Until its garbage is collected, the process may take twice this.
	MaxMemory int64
	// OnNotice is told of each guess that a reader makes, and of each record that
	// it leaves out. Show these to the user.
	OnNotice func(Notice)
	// OnProgress is called now and then with the number of operations so far.
	OnProgress func(operations int)
}

// A Notice is something about a file that its user should know, but which does
// not stop it from being read.
type Notice struct {
	Pos  uot.Position
	Text string
	// Advice tells a user of the command how to overrule a guess. It is empty if there is no
	// way, or if Text tells it already.
	Advice string
}

// String returns the position and the text.
func (n Notice) String() string { return (&uot.InputError{Pos: n.Pos, Reason: n.Text}).Error() }

// A Source is a file, or a stream that stands for one.
type Source struct {
	// Name is what positions call the source.
	Name string
	// Reader gives the content, and is not closed. If it is nil, Name is the path
	// of a file.
	Reader io.Reader
}

// Load reads the files as the tables of one history. They may differ in format.
//
// A long file is read with the help of other goroutines, which end before Load returns.
//
// A fault in a file is a [*uot.InputError]. Load looks at each operation on its
// own: the checkers find faults among them, such as a receive without its send.
// Once ctx ends, Load returns its error.
func Load(ctx context.Context, opts Options, paths ...string) (*uot.Table, error) {
	sources := make([]Source, len(paths))
	for i, path := range paths {
		sources[i].Name = path
	}
	return LoadSources(ctx, opts, sources...)
}

// Read is [Load] for the content of r, which positions call name.
//
// It returns once ctx ends even if r is blocked, and then leaves that one call
// of r.Read running.
func Read(ctx context.Context, r io.Reader, name string, opts Options) (*uot.Table, error) {
	if r == nil {
		return nil, errors.New("trace: the reader is nil")
	}
	return LoadSources(ctx, opts, Source{name, r})
}

// LoadSources is [Load] for any mix of files and streams.
func LoadSources(ctx context.Context, opts Options, sources ...Source) (*uot.Table, error) {
	l, err := newLoader(ctx, opts)
	if err != nil {
		return nil, err
	}
	if err := l.read(sources); err != nil {
		return nil, err
	}
	if err := l.review(); err != nil {
		return nil, err
	}
	return l.table, nil
}

// errStopped ends a Scan whose caller wants no more.
var errStopped = errors.New("stopped")

// Scan yields the operations that [LoadSources] would put in a table, one by one
// as they are read, and keeps none. An error is the last thing that it yields.
//
// It skips annotations, and does nothing that needs the whole history. So only
// [Options.Initial] makes 0 the initial value of a Jepsen history, or a word
// such as NULL that of a CSV file. A read keeps its status although its write may
// be cut off, an empty list stays a list, and the order of entries gives no times.
// Jepsen's :add is an error, since only the reads tell a set from a counter.
func Scan(ctx context.Context, opts Options, sources ...Source) iter.Seq2[uot.Op, error] {
	return func(yield func(uot.Op, error) bool) {
		l, err := newLoader(ctx, opts)
		if err == nil {
			l.yield = yield
			err = l.read(sources)
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(uot.Op{}, err)
		}
	}
}
