package session

// Of the responses that set one cookie, a browser keeps the last to arrive. If there were
// only one cookie, a slow read would erase the mark of a write that it never saw. So there
// are two kinds:
//
//   - The main cookie, "consistency", holds a token with the whole session. Any response
//     may replace it.
//   - The 26 slots, "consistency.a" to "consistency.z", hold only writes. A response that
//     wrote sets one of them, picked at random, and no other response touches any.
//
// A request merges them all. For example, a save and a load start together. The save sets
// the main cookie and slot k. The load arrives last, and replaces the main cookie. The next
// request still finds the write in slot k.
//
// A response that sets a slot keeps what its request found there, or else notes the loss.
// So a write is forgotten only if two overlapping requests that both write pick one slot.
// The key has no say in the pick, because two writes of one key would then always meet,
// and the older could arrive last. A slot is never removed before it expires, because the
// removal could erase a parallel write.

import (
	"math"
	"net/http"
	"strings"
)

const (
	// maxCookieBytes bounds the Cookie header that all cookies make together. It is half of
	// the 8 KiB that proxies commonly allow for one header.
	maxCookieBytes = 4096
	// maxSlots is as many as fit beside the main cookie under the default name. More slots
	// would lose fewer parallel writes, but have less room each.
	maxSlots = 26
)

// cookieSettings returns the name of the main cookie, and the attributes of all cookies as
// they follow the value in a Set-Cookie header.
func cookieSettings(options Options) (name, attributes string, err error) {
	cookie := http.Cookie{
		Name:     "consistency",
		Path:     "/",
		MaxAge:   int(min(math.Ceil(options.MaxAge.Seconds()), math.MaxInt32)),
		Secure:   true,
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
	}
	if options.Cookie != nil {
		options.Cookie(&cookie)
	}
	cookie.Value = ""
	cookie.Quoted = false
	return cookie.Name, strings.TrimPrefix(cookie.String(), cookie.Name+"="), cookie.Valid()
}

// slotCount returns the number of slots, which is smaller if the cookies' name is long.
func (c *Checker) slotCount() int {
	name := len(c.cookieName)
	mainSize := name + len("=") + maxTokenSize
	slotSize := len("; ") + name + len(".a=") + maxSlotSize
	return max(1, min(maxSlots, (maxCookieBytes-mainSize)/slotSize))
}

// A slotCookie is a slot as a request brought it.
type slotCookie struct {
	index int
	value string
}

// readCookies adds the checker's cookies in the Cookie headers to arrived. It is
// http.Request.Cookies without an allocation for each cookie.
func (c *Checker) readCookies(headers []string, arrived *credentials) {
	for _, header := range headers {
		for pair := range strings.SplitSeq(header, ";") {
			name, value, _ := strings.Cut(strings.TrimSpace(pair), "=")
			suffix, ours := strings.CutPrefix(strings.TrimSpace(name), c.cookieName)
			if !ours {
				continue
			}
			value = strings.Trim(value, `"`)
			if suffix == "" {
				arrived.tokens = append(arrived.tokens, value)
			} else if index, ok := slotIndex(suffix); ok && value != "" {
				if arrived.slots == nil {
					arrived.slots = make([]slotCookie, 0, maxSlots)
				}
				arrived.slots = append(arrived.slots, slotCookie{index, value})
			}
		}
	}
}

func slotSuffix(index int) string { return "." + string(rune('a'+index)) }

// slotIndex is the inverse of slotSuffix.
func slotIndex(suffix string) (index int, ok bool) {
	if len(suffix) != 2 || suffix[0] != '.' {
		return 0, false
	}
	index = int(suffix[1]) - 'a'
	return index, 0 <= index && index < maxSlots
}

// setMainCookie and setSlot spare a sealed value the checks of http.SetCookie, which it
// always passes.
func (s *session) setMainCookie(w http.ResponseWriter) {
	const nameAndAttributes = 128 // the usual ones take about 70 bytes
	c := s.checker
	cookie := make([]byte, 0, maxTokenSize+nameAndAttributes)
	cookie = append(cookie, c.cookieName...)
	cookie = append(cookie, '=')
	cookie = s.appendToken(cookie, toClient)
	cookie = append(cookie, c.cookieAttributes...)
	w.Header().Add("Set-Cookie", string(cookie))
}

func (s *session) setSlot(w http.ResponseWriter, index int) {
	c := s.checker
	w.Header().Add("Set-Cookie", c.cookieName+slotSuffix(index)+"="+s.fillSlot(index)+c.cookieAttributes)
}

// mergeSlots merges the slots that the request came with.
func (s *session) mergeSlots(clock instant, counts *counts) {
	if len(s.arrived.slots) == 0 {
		return
	}
	buffer := borrowBuffer()
	defer buffer.release()
	reader := newSlotReader(s.checker.secrets, len(s.arrived.slots), buffer)
	var invalid, foreign bool
	for _, cookie := range s.arrived.slots {
		slot, ok := reader.open(cookie.value, clock)
		switch {
		case !ok:
			invalid = true
		case slot.user != shortUser(s.user):
			foreign = true
		default:
			s.merge(slot)
		}
	}
	if invalid {
		counts.invalidTokens.Add(1)
	}
	if foreign {
		counts.foreignTokens.Add(1)
	}
}

// fillSlot returns the new value of a slot: the request's fresh writes, and what the
// request found in that slot.
func (s *session) fillSlot(index int) string {
	c := s.checker
	clock := c.clock()
	s.mu.Lock()
	defer s.mu.Unlock()

	content := slotContent{user: s.user, seed: s.seed, lost: s.freshLost}
	for i := range s.entries {
		e := &s.entries[i]
		for j := range e.writes {
			if e.writes[j].fresh {
				content.writes = append(content.writes, write{e.id, e.writes[j]})
			}
		}
	}
	buffer := borrowBuffer()
	defer buffer.release()
	reader := newSlotReader(c.secrets, 1, buffer)
	for _, cookie := range s.arrived.slots {
		if cookie.index != index {
			continue
		}
		old, ok := reader.open(cookie.value, clock)
		if !ok || old.user != shortUser(s.user) {
			continue
		}
		old.changeSeed(s.seed)
		content.lost.merge(&old.lost)
		for w := range old.writes() {
			if !s.supersedes(w) {
				content.add(w)
			}
		}
	}
	value, evicted := content.seal(&c.secrets[0], clock)
	c.counts.evictedMarks.Add(evicted)
	return value
}
