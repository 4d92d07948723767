package packets

import (
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

// DnstapStart returns the START frame with which a dnstap stream begins.
func DnstapStart() []byte {
	const start, contentTypeField, contentType = 2, 1, "protobuf:dnstap.Dnstap"
	control := slices.Concat(U32(start), U32(contentTypeField), U32(uint32(len(contentType))), []byte(contentType))
	return slices.Concat(U32(0), U32(uint32(len(control))), control)
}

// Dnstap returns the frame in which an authoritative server reports a query or
// a response.
func Dnstap(at time.Time, client, server netip.AddrPort, message []byte) []byte {
	number := func(field protowire.Number, value int64) []byte {
		return protowire.AppendVarint(protowire.AppendTag(nil, field, protowire.VarintType), uint64(value))
	}
	text := func(field protowire.Number, value []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(nil, field, protowire.BytesType), value)
	}
	// The seconds, the nanoseconds and the message are three fields in a row.
	kind, seconds := int64(1), protowire.Number(8)
	if isResponse := message[2]&0x80 != 0; isResponse {
		kind, seconds = 2, 12
	}
	record := text(14, slices.Concat(
		number(1, kind),
		text(4, client.Addr().AsSlice()), text(5, server.Addr().AsSlice()),
		number(6, int64(client.Port())), number(7, int64(server.Port())),
		number(seconds, at.Unix()),
		protowire.AppendFixed32(protowire.AppendTag(nil, seconds+1, protowire.Fixed32Type), uint32(at.Nanosecond())),
		text(seconds+2, message),
	))
	return append(U32(uint32(len(record))), record...)
}
