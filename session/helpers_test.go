package session

import (
	"context"
	"time"

	"github.com/stretchr/testify/require"
)

const testSecret = "0123456789abcdef"

// A rig is a checker with a clock that the test sets.
type rig struct {
	*Checker
	now time.Time
}

func newRig(t require.TestingT, options Options) *rig {
	return newRigWithSecret(t, testSecret, options)
}

func newRigWithSecret(t require.TestingT, secret string, options Options) *rig {
	r := &rig{now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
	options.Now = func() time.Time { return r.now }
	var err error
	r.Checker, err = NewChecker(secret, options)
	require.NoError(t, err)
	return r
}

func (r *rig) advance(d time.Duration) { r.now = r.now.Add(d) }

// open opens a session of the user "".
func (r *rig) open(tokens ...string) context.Context {
	return r.Open(context.Background(), "", tokens...)
}

// wrote returns the token of a session that made one write.
func (r *rig) wrote(key string, version int64) string {
	ctx := r.open()
	r.Start(ctx, key).Wrote(version)
	return r.Token(ctx)
}

// due returns the version of a key that a session is due, or 0 if there is none.
func (r *rig) due(ctx context.Context, key string) int64 {
	v := r.Start(ctx, key).Read(NeverWritten, false)
	if v == nil {
		return 0
	}
	return v.Due
}
