package nats

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
)

// maxToken is the longest escaped topic that is not replaced by its hash.
const maxToken = 200

// token turns any topic into one token of a subject, and no two into the same.
func token(topic string) string {
	var b strings.Builder
	for _, c := range []byte(topic) {
		if plain(rune(c)) || c == '/' {
			b.WriteByte(c)
		} else {
			fmt.Fprintf(&b, "%%%02X", c)
		}
	}
	if b.Len() == 0 || b.Len() > maxToken {
		return fmt.Sprintf("~%.16x", sha256.Sum256([]byte(topic)))
	}
	return b.String()
}

// durableName names the JetStream consumer of a topic and a consumer name. The
// server uses it as a file name. The hash tells names apart, and the rest is
// for whoever lists the consumers.
func durableName(topic, consumer string) string {
	hint := strings.Map(func(r rune) rune {
		if plain(r) {
			return r
		}
		return '_'
	}, consumer)
	return fmt.Sprintf("%.24s-%.12x", hint, sha256.Sum256([]byte(token(topic)+"."+consumer)))
}

func plain(r rune) bool {
	isLower := 'a' <= r && r <= 'z'
	isUpper := 'A' <= r && r <= 'Z'
	isDigit := '0' <= r && r <= '9'
	return isLower || isUpper || isDigit || r == '-' || r == '_'
}

func (b *Bus) storedSubjects() string             { return b.name + ".stored.>" }
func (b *Bus) topicSubject(topic string) string   { return b.name + ".stored.topic." + token(topic) }
func (b *Bus) partSubject() string                { return b.name + ".stored.part" }
func (b *Bus) requestSubject(topic string) string { return b.name + ".request." + token(topic) }

// holderSubject has one token more than any requestSubject, and so is none of them.
func (b *Bus) holderSubject(durable string) string { return b.name + ".request.holder." + durable }

// inConsumerSubjects is what the subjects of JetStream's requests about a consumer have in
// common. The holderSubject lacks it, since a call can do without that subject.
func (b *Bus) inConsumerSubjects(durable string) string { return "." + b.name + "." + durable }

// isForOtherSubjects reports whether pattern can match no subject of the bus name.
func isForOtherSubjects(pattern, name string) bool {
	first, _, _ := strings.Cut(pattern, ".")
	return !slices.Contains([]string{"", "*", ">", name}, first)
}
