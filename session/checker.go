package session

import (
	"cmp"
	"context"
	"crypto/cipher"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"
)

// Options configure a [Checker]. The zero value is the default.
type Options struct {
	// OnViolation, if set, is called for each violation, on the goroutine that
	// read and with the context that was given to [Checker.Start].
	OnViolation func(context.Context, Violation)
	// MaxAge is how long a mark lasts. The default is an hour.
	MaxAge time.Duration
	// OtherSecrets also open tokens, but seal none. To change the secret, deploy
	// the new one here, then swap the two, and remove the old one after MaxAge.
	// Nonces are random, so change it before it has sealed 4 billion tokens.
	OtherSecrets []string

	// User names the user of a request for [Checker.Middleware], so that a cookie
	// that outlives a login is ignored. It is needed if a key, such as "cart", means
	// another thing to each user. By default all users have the name "".
	User func(*http.Request) string
	// Cookie, if set, changes the settings of the cookie, once. It starts with the
	// name "consistency" and the path "/", is Secure, HttpOnly and SameSite=Lax,
	// and lasts for MaxAge.
	Cookie func(*http.Cookie)
	// NoCookie makes the middleware use the header alone.
	NoCookie bool
	// Header is the name of the header. The default is "Consistency-Token".
	Header string

	// Now is the clock that ages marks. The default is [time.Now].
	Now func() time.Time
}

// A Checker checks the reads of a service's sessions. It keeps only counters: a
// session lives in a context, and between requests in a token. A Checker and its
// sessions are safe for concurrent use.
type Checker struct {
	options Options
	ciphers []cipher.AEAD // the first one seals
	seed    uint64        // for new sessions; a token brings its own, and so outlives a secret
	cookie  http.Cookie
	counts  counts
}

// NewChecker returns a checker whose tokens are sealed with the secret, which is
// at least 16 random bytes. All processes that share sessions need the same one.
func NewChecker(secret string, options Options) (*Checker, error) {
	if options.MaxAge < 0 {
		return nil, fmt.Errorf("session: MaxAge is negative: %v", options.MaxAge)
	}
	options.MaxAge = cmp.Or(options.MaxAge, time.Hour)
	if options.Now == nil {
		options.Now = time.Now
	}
	aead, seed, err := derive(secret)
	if err != nil {
		return nil, fmt.Errorf("session: the secret %w", err)
	}
	c := &Checker{options: options, ciphers: []cipher.AEAD{aead}, seed: seed}
	for i, other := range options.OtherSecrets {
		aead, _, err = derive(other)
		if err != nil {
			return nil, fmt.Errorf("session: OtherSecrets[%d] %w", i, err)
		}
		c.ciphers = append(c.ciphers, aead)
	}
	err = c.configureHTTP()
	if err != nil {
		return nil, fmt.Errorf("session: %w", err)
	}
	return c, nil
}

// contextKey is the key of one checker's session in a context.
type contextKey struct{ checker *Checker }

func (c *Checker) session(ctx context.Context) *session {
	s, _ := ctx.Value(contextKey{c}).(*session)
	return s
}

// clock returns the time, and that of the oldest mark that has not expired.
func (c *Checker) clock() (now, oldest int64) {
	now = c.options.Now().UnixMilli()
	return now, now - c.options.MaxAge.Milliseconds()
}

// Open returns a context with a session of the named user, into which it has
// merged the tokens. The name may be empty: see [Options.User].
// [Checker.Middleware] calls it for HTTP. Call it yourself for gRPC or a queue.
func (c *Checker) Open(ctx context.Context, user string, tokens ...string) context.Context {
	s := &session{state: state{user: hashUser(user), seed: c.seed}, counts: &c.counts}
	for _, token := range tokens {
		c.merge(s, token)
	}
	s.changed = false
	return context.WithValue(ctx, contextKey{c}, s)
}

// Merge raises the marks of the context's session to those of the token. Reads
// that have already started are not affected. A token that cannot be used is
// counted and ignored, and the empty string is no token.
func (c *Checker) Merge(ctx context.Context, token string) {
	s := c.session(ctx)
	if s != nil {
		c.merge(s, token)
	}
}

func (c *Checker) merge(s *session, token string) {
	if token == "" {
		return
	}
	plain, authentic := decrypt(c.ciphers, token)
	other, sealedAt, wellFormed := decode(plain)
	if !authentic || !wellFormed {
		c.counts.invalidTokens.Add(1)
		return
	}
	_, oldest := c.clock()
	if sealedAt < oldest {
		c.counts.expiredTokens.Add(1)
		return
	}
	other.expire(oldest, &c.counts)

	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.merge(other) {
		c.counts.foreignTokens.Add(1)
	}
}

// Token seals the context's session, or returns "" if it has none. A token is at
// most 1,024 letters, digits, dots, hyphens and underscores, and shows no key,
// version or user. It has room for about 30 keys, and evicts the least recently
// used from the session.
func (c *Checker) Token(ctx context.Context) string {
	s := c.session(ctx)
	if s == nil {
		return ""
	}
	now, oldest := c.clock()
	s.mu.Lock()
	s.expire(oldest, &c.counts)
	plain, entries := s.encode(now)
	s.keep(entries)
	s.mu.Unlock()
	return encrypt(c.ciphers[0], plain)
}

// Counters say how much a [Checker] has checked, found and lost. They only rise.
type Counters struct {
	Reads  uint64 // calls of [Op.Read]
	Writes uint64 // calls of [Op.Wrote] and [Op.Deleted]

	ReadYourWrites uint64 // reads that violate read-your-writes
	MonotonicReads uint64 // reads that violate monotonic reads
	Unchecked      uint64 // reads of nothing with no version, and reads with no session

	ExpiredMarks uint64 // marks older than MaxAge, each time that a token brings them
	EvictedMarks uint64 // marks that there was no room for

	InvalidTokens uint64 // damaged, forged, oversized, or sealed with an unknown secret
	ExpiredTokens uint64 // sealed longer ago than MaxAge
	// ForeignTokens are of another user. Also, two sessions that began under
	// different secrets cannot be merged, and the second one's token counts here.
	ForeignTokens uint64
	// UnsentTokens counts responses that lacked a new mark, because their header had
	// been sent, or because they were meant for shared caches.
	UnsentTokens uint64
}

type counts struct {
	reads, writes, readYourWrites, monotonicReads, unchecked  atomic.Uint64
	expiredMarks, evictedMarks                                atomic.Uint64
	invalidTokens, expiredTokens, foreignTokens, unsentTokens atomic.Uint64
}

// Counters returns the counters of all sessions together.
func (c *Checker) Counters() Counters {
	n := &c.counts
	// Reads is loaded last, so that it includes each read that another counter has.
	return Counters{
		ReadYourWrites: n.readYourWrites.Load(), MonotonicReads: n.monotonicReads.Load(), Unchecked: n.unchecked.Load(),
		ExpiredMarks: n.expiredMarks.Load(), EvictedMarks: n.evictedMarks.Load(),
		InvalidTokens: n.invalidTokens.Load(), ExpiredTokens: n.expiredTokens.Load(),
		ForeignTokens: n.foreignTokens.Load(), UnsentTokens: n.unsentTokens.Load(),
		Writes: n.writes.Load(), Reads: n.reads.Load(),
	}
}
