package wire

import (
	"encoding/binary"
	"hash/crc32"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Seal appends to b the CRC-32C of body. Stored formats differ in its byte order.
func Seal(b, body []byte, order binary.AppendByteOrder) []byte {
	return order.AppendUint32(b, crc32.Checksum(body, castagnoli))
}

// Open returns a Reader of a sealed message's body. If the checksum does not match,
// the Reader has failed.
func Open(message []byte, order binary.ByteOrder) Reader {
	body := message[:max(len(message)-crc32.Size, 0)]
	r := NewReader(string(body))
	if len(body) == 0 || crc32.Checksum(body, castagnoli) != order.Uint32(message[len(body):]) {
		r.Fail("its checksum does not match")
	}
	return r
}
