package session

import "context"

// contextKey is the key of one checker's session in a context.
type contextKey struct{ checker *Checker }

// session returns the context's session, or nil.
func (c *Checker) session(ctx context.Context) *session {
	s, _ := ctx.Value(contextKey{c}).(*session)
	return s
}

// Open returns a context with a session of the named user, into which it has
// merged the tokens. The name may be empty: see [Options.User].
// [Checker.Middleware] calls it for HTTP. Call it yourself for gRPC or a queue.
func (c *Checker) Open(ctx context.Context, user string, tokens ...string) context.Context {
	s := c.newSession(user, credentials{tokens: append([]string(nil), tokens...)})
	return context.WithValue(ctx, contextKey{c}, s)
}

func (c *Checker) newSession(user string, arrived credentials) *session {
	s := &session{checker: c, arrived: arrived, name: user}
	s.user = hashName(user)
	s.seed = c.secrets[0].seed
	s.mergeArrived(&c.counts)
	s.changed = false
	return s
}

// mergeArrived merges the tokens and cookies that the session was opened with.
func (s *session) mergeArrived(counts *counts) {
	if len(s.arrived.tokens) == 0 && len(s.arrived.slots) == 0 {
		return
	}
	clock := s.checker.clock()
	for _, token := range s.arrived.tokens {
		var other state
		switch {
		case !s.openToken(token, &other, clock, counts):
		case s.isEmpty():
			s.take(&other)
		case !s.merge(&other):
			counts.foreignTokens.Add(1)
		}
		s.makeRoom()
	}
	s.mergeSlots(clock, counts)
	s.makeRoom()
}

// openToken decodes a token into other, and reports whether the session can use it.
func (s *session) openToken(token string, other *state, clock instant, counts *counts) bool {
	if token == "" {
		return false
	}
	// A slot has about two writes, and the token often has the later one already. The
	// request may use one more key.
	moreKeys := len(s.arrived.slots)*3/2 + 1
	buffer := borrowBuffer()
	plain, authentic := buffer.unsealToken(s.checker.secrets, token)
	sealedAt, wellFormed := other.decode(plain, moreKeys)
	buffer.release()
	switch {
	case !authentic || !wellFormed:
		counts.invalidTokens.Add(1)
		return false
	case sealedAt < clock.oldestMark:
		counts.expiredTokens.Add(1)
		return false
	case other.user != s.user:
		counts.foreignTokens.Add(1)
		return false
	}
	counts.expiredMarks.Add(other.expire(clock))
	return true
}

// Merge raises the marks of the context's session to those of the token. Reads
// that have already started are not affected. A token that cannot be used is
// counted and ignored, and the empty string is no token.
func (c *Checker) Merge(ctx context.Context, token string) {
	s := c.session(ctx)
	if s == nil || token == "" {
		return
	}
	s.load(ctx)
	clock := c.clock()
	s.mu.Lock()
	var other state
	if s.openToken(token, &other, clock, &c.counts) && !s.mergeFresh(&other) {
		c.counts.foreignTokens.Add(1)
	}
	s.makeRoom()
	s.mu.Unlock()
	s.saveUnlessDeferred(ctx)
}

// Token seals the context's session, or returns "" if it has none. A token is at
// most 1,024 letters, digits, dots, hyphens and underscores, and shows no key,
// version or user. It has room for about 30 keys. The latest writes come first, and
// the latest reads get the room that is left. If a write is left out, the token says
// so: see [Op.Doubtful].
func (c *Checker) Token(ctx context.Context) string {
	s := c.session(ctx)
	if s == nil {
		return ""
	}
	s.load(ctx)
	return s.token(toService)
}

// SetUser says that the context's session belongs to the named user from here on. A
// handler that signs a user up, in or out calls it before it writes its response, with
// the name that [Options.User] will give the next request.
//
// The writes that the request has made so far stay in the session, and so do the
// positions of all its commits. Marks of reads do not, nor do marks of keys from earlier
// requests, since a key may mean another thing to the new user.
func (c *Checker) SetUser(ctx context.Context, user string) {
	s := c.session(ctx)
	if s == nil {
		return
	}
	s.mu.Lock()
	same := s.name == user
	s.mu.Unlock()
	if same {
		return
	}
	s.save(ctx) // for the other devices of the user who leaves

	s.loading.Lock()
	s.mu.Lock()
	s.changeUser(user)
	s.mu.Unlock()
	s.loading.Unlock()
	s.saveUnlessDeferred(ctx)
}

func (s *session) changeUser(user string) {
	own := state{seed: s.seed, lost: s.freshLost} // what this request wrote
	var positions state                           // of earlier requests
	if s.lost.has(logBucket) {
		positions.lost.addOne(logBucket, s.lost.at[logBucket])
	}
	for w := range s.writes() {
		w.stored = false
		switch {
		case w.fresh:
			own.addWrite(w)
		case w.id.isLog():
			positions.addWrite(w)
		}
	}

	s.name = user
	s.state = state{user: hashName(user), seed: s.seed}
	s.freshLost = losses{}
	s.wrote = false
	s.forgetStore()
	s.mergeFresh(&own)
	// The request may have come with cookies of the new user. They were counted then.
	s.mergeArrived(new(counts))
	// These come last, so that they count as a write only if the new user lacks them.
	s.mergeFresh(&positions)
	s.changed = s.wrote
}
