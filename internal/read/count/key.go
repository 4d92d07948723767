package count

import (
	"bytes"
	"encoding/binary"

	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A group's key is its period, if it has one, and then its values. Keys sort as
// their values do, with null first.
const (
	nullTag  = 0
	valueTag = 1
	textEnd  = 0
	signBit  = 1 << 63
)

func appendValue(key []byte, kind columns.Kind, v columns.Value) []byte {
	switch {
	case !v.Valid:
		return append(key, nullTag)
	case kind == columns.Text:
		key = append(key, valueTag)
		key = append(key, v.Text...)
		return append(key, textEnd)
	}
	return binary.BigEndian.AppendUint64(append(key, valueTag), uint64(v.Int)^signBit)
}

// cutValue returns the first value of a key, whose text points into the key.
func cutValue(key []byte, kind columns.Kind) (v columns.Value, rest []byte) {
	tag, rest := key[0], key[1:]
	switch {
	case tag == nullTag:
		return columns.Value{}, rest
	case kind == columns.Text:
		end := bytes.IndexByte(rest, textEnd)
		return columns.Value{Text: rest[:end:end], Valid: true}, rest[end+1:]
	}
	return columns.Value{Int: int64(binary.BigEndian.Uint64(rest) ^ signBit), Valid: true}, rest[8:]
}
