package audit

import (
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/wire"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

var goldenOptions = Options{Barriers: true, SLA: SLA{Models: []model.Model{model.Causal}, NetworkDelay: time.Second}}

// goldenWorld plays the round that testdata/messages-v1.hex has, a message a line.
func goldenWorld(t require.TestingT) *world {
	w := newWorld(t, 2, goldenOptions)
	first := w.write(ann, "cart", uot.OK)
	w.write(ann, "cart", uot.Failed)
	late := w.write(ann, "cart", uot.Unknown)
	w.read(bob, "cart", first)
	w.read(bob, "cart", w.write(ann, "cart", uot.OK))
	w.read(bob, "cart", late)
	w.read(bob, "cart", first)
	w.read(bob, "list", uot.Stamp{})
	w.fullRound()
	return w
}

func goldenMessages(t require.TestingT) [][]byte {
	data, err := os.ReadFile("testdata/messages-v1.hex")
	require.NoError(t, err)
	var messages [][]byte
	for _, line := range strings.Fields(string(data)) {
		message, err := hex.DecodeString(line)
		require.NoError(t, err)
		messages = append(messages, message)
	}
	return messages
}

func (g *Group) encode(t *table, ruled *ruling) []byte {
	if t != nil {
		return g.encodeTable(t)
	}
	return g.encodeRuling(ruled)
}

func TestMessagesOfVersionOneAreReadAndWrittenAsEver(t *testing.T) {
	w := goldenWorld(t)
	reader := newRounds(w.group, session{})
	var results []Result
	for _, message := range goldenMessages(t) {
		table, ruled, err := w.group.decode(message)
		require.NoError(t, err)
		require.Equal(t, message, w.group.encode(table, ruled))
		if table != nil {
			reader.takeTable(table, time.Time{})
			continue
		}
		reader.duty = ruled.round
		require.Equal(t, uint64(1), ruled.counts.Causal.Violations)
		require.Equal(t, ruled.counts.Causal, reader.audit(time.Time{}).counts.Causal, "the tables lead to the same result")
		results = append(results, w.group.result(ruled))
	}
	require.Len(t, results, 1)
	require.Regexp(t, `^monotonic-reads, causal: bob read the write ann@\w+\.1 from "cart", although it knew of ann@\w+\.4,`, results[0].Violations[0].String())
}

func TestDamagedMessagesAreErrors(t *testing.T) {
	g := goldenWorld(t).group
	for _, message := range goldenMessages(t) {
		for i := range message {
			_, _, err := g.decode(message[:i])
			require.Error(t, err)
			_, _, err = g.decode(seal(message[:min(i, len(message)-crc32.Size-1)]))
			require.Error(t, err)
			damaged := append([]byte(nil), message...)
			damaged[i] ^= 0x10
			_, _, err = g.decode(damaged)
			require.Error(t, err)
		}
	}
	_, _, err := g.decode(seal([]byte{2, 0, 0, 0}))
	require.ErrorContains(t, err, "has version 2, and this release reads version 1")
}

func seal(body []byte) []byte {
	return wire.Seal(body[:len(body):len(body)], body, binary.LittleEndian)
}

// FuzzMessage gives its input a valid checksum. What then decodes must survive
// a round trip, and must not break a member that takes it in.
func FuzzMessage(f *testing.F) {
	golden := goldenMessages(f)
	for _, message := range golden {
		f.Add(message[:len(message)-crc32.Size], uint8(len(golden)))
		f.Add(message[:len(message)-crc32.Size], uint8(2))
	}
	options := goldenOptions
	options.MaxRecords = 4
	g, err := NewGroup([]string{"ann", "bob"}, options)
	require.NoError(f, err)

	f.Fuzz(func(t *testing.T, body []byte, place uint8) {
		table, ruled, err := g.decode(seal(body))
		if err != nil {
			return
		}
		again, ruledAgain, err := g.decode(g.encode(table, ruled))
		require.NoError(t, err)
		require.Equal(t, g.encode(table, ruled), g.encode(again, ruledAgain))

		m, err := g.Join("ann", MemberOptions{OnError: func(err error) { require.NoError(t, err) }})
		require.NoError(t, err)
		at := min(int(place), len(golden))
		for _, message := range append(append(golden[:at:at], seal(body)), golden[at:]...) {
			m.take(message)
			m.rounds.duty = 1
			result := g.result(m.rounds.audit(time.Now()))
			for _, v := range result.Violations {
				require.NotEmpty(t, v.String())
			}
		}
		require.NotEmpty(t, m.Statement().String())
	})
}

func TestTheLargestTableIsUnder16MiB(t *testing.T) {
	for _, members := range []int{64, 128, maxMembers} {
		g := &Group{names: make([]string, members)}
		// No span of one operation is like that of the one before, and all numbers are large.
		var heard [2][]span
		for i := range 2 * (2*members + 32) {
			heard[i%2] = append(heard[i%2], span{dot{session{uint32(i / 5), ^uint32(i)}, maxNumber, 1 << 62}, maxNumber})
		}
		large := &table{ops: make([]op, g.tableOps())}
		for i := range large.ops {
			large.ops[i] = op{past: past{heard: heard[i%2]}, kind: uot.Read, key: shorten(strings.Repeat(string(rune(i)), maxKey))}
		}
		require.Less(t, len(g.encodeTable(large)), 16<<20)
	}
}
