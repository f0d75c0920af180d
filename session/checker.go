package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"
)

// Options configure a [Checker]. The zero value is the default.
type Options struct {
	// OnViolation, if set, is called for each violation, on the goroutine that
	// read and with the context that was given to [Checker.Start].
	OnViolation func(context.Context, Violation)
	// ReadYourWritesOnly gives up monotonic reads. In return, a request that only
	// reads is sent no cookie and no token.
	ReadYourWritesOnly bool
	// MaxAge is how long a mark lasts. It should exceed the longest time for which
	// a cache or a replica can be stale. The default is an hour.
	MaxAge time.Duration
	// DoubtFor is how long after a write reads are doubtful, if its mark was lost.
	// See [Op.Doubtful]. The default is a minute, and it is cut to MaxAge.
	DoubtFor time.Duration
	// OtherSecrets also open tokens, but seal none. To change the secret, deploy
	// the new one here, then swap the two, and remove the old one after MaxAge.
	// Nonces are random, so change it before it has sealed 4 billion tokens and cookies.
	OtherSecrets []string

	// User names the user of a request for [Checker.Middleware], so that a cookie
	// that outlives a login is ignored. It is needed if a key, such as "cart", means
	// another thing to each user. By default all users have the name "".
	// A handler that logs a user in or out calls [Checker.SetUser].
	User func(*http.Request) string
	// Cookie, if set, changes the settings of the cookies, once. They start with the
	// name "consistency" and the path "/", are Secure, HttpOnly and SameSite=Lax,
	// and last for MaxAge. The cookies of writes add ".a" to ".z" to the name.
	Cookie func(*http.Cookie)
	// NoCookie makes the middleware use the header alone.
	NoCookie bool
	// Header is the name of the header. The default is "Consistency-Token".
	Header string

	// MarkStore, if set, also keeps the marks of writes on the server, for each user
	// whose name is not empty. It needs User.
	MarkStore MarkStore
	// MarkStoreTimeout is the longest that a request waits for one call on the
	// MarkStore. The default is 100 ms.
	MarkStoreTimeout time.Duration
	// OnError, if set, is called for each call on the MarkStore that failed or took
	// too long. The request goes on.
	OnError func(context.Context, error)

	// Now is the clock that ages marks. The default is [time.Now].
	Now func() time.Time
}

const (
	// defaultMaxAge outlasts the usual lifetimes of entries in a cache.
	defaultMaxAge = time.Hour
	// defaultDoubtFor outlasts the usual lag of a replica, and still lets a user who
	// wrote much return to the cache soon.
	defaultDoubtFor = time.Minute
	// defaultStoreTimeout is many round trips within a data centre, and a delay that
	// a user hardly notices.
	defaultStoreTimeout = 100 * time.Millisecond
)

// complete checks the options and fills in their defaults.
func (o *Options) complete() error {
	switch {
	case o.MaxAge < 0:
		return fmt.Errorf("MaxAge is negative: %v", o.MaxAge)
	case o.DoubtFor < 0:
		return fmt.Errorf("DoubtFor is negative: %v", o.DoubtFor)
	case o.MarkStoreTimeout < 0:
		return fmt.Errorf("MarkStoreTimeout is negative: %v", o.MarkStoreTimeout)
	case o.MarkStore != nil && o.User == nil:
		return errors.New("a MarkStore keeps marks under the user's name, so it needs Options.User")
	}
	o.MaxAge = cmp.Or(o.MaxAge, defaultMaxAge)
	o.DoubtFor = min(cmp.Or(o.DoubtFor, defaultDoubtFor), o.MaxAge)
	o.MarkStoreTimeout = cmp.Or(o.MarkStoreTimeout, defaultStoreTimeout)
	if o.Now == nil {
		o.Now = time.Now
	}
	o.Header = http.CanonicalHeaderKey(cmp.Or(o.Header, "Consistency-Token"))
	// Names of headers and of cookies have the same grammar.
	if (&http.Cookie{Name: o.Header}).Valid() != nil {
		return fmt.Errorf("%q is not the name of a header", o.Header)
	}
	return nil
}

// A Checker checks the reads of a service's sessions. Its memory does not grow with
// their number: a session lives in a context, and between requests in cookies, a
// token or a [MarkStore]. A Checker and its sessions are safe for concurrent use.
type Checker struct {
	options          Options
	secrets          []secret // the first one seals, and gives new sessions their seed
	cookieName       string
	cookieAttributes string
	pickSlot         func(slots int) int
	failedMerges     *failedMerges // nil without a MarkStore
	counts           counts
}

// NewChecker returns a checker whose tokens are sealed with the secret, which is
// at least 16 random bytes. All processes that share sessions need the same one.
func NewChecker(secret string, options Options) (*Checker, error) {
	err := options.complete()
	if err != nil {
		return nil, fmt.Errorf("session: %w", err)
	}
	c := &Checker{options: options, pickSlot: rand.IntN}
	c.secrets, err = deriveSecrets(secret, options.OtherSecrets)
	if err != nil {
		return nil, fmt.Errorf("session: %w", err)
	}
	c.cookieName, c.cookieAttributes, err = cookieSettings(options)
	if err != nil {
		return nil, fmt.Errorf("session: %w", err)
	}
	if options.MarkStore != nil {
		c.failedMerges = new(failedMerges)
	}
	return c, nil
}

// An instant is one reading of the clock, in Unix milliseconds.
type instant struct {
	now        int64
	oldestMark int64 // a mark from before this has expired
	oldestLoss int64 // a lost write from before this causes no doubt
}

func (c *Checker) clock() instant {
	now := c.options.Now().UnixMilli()
	return instant{
		now:        now,
		oldestMark: now - c.options.MaxAge.Milliseconds(),
		oldestLoss: now - c.options.DoubtFor.Milliseconds(),
	}
}
