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

// The message types of dnstap.
const (
	AuthQuery = 1 + iota
	AuthResponse
	ResolverQuery
	ResolverResponse
	ClientQuery
	ClientResponse
)

// A DnstapRecord is what a name server reports. Zero values are left out.
type DnstapRecord struct {
	Identity        string
	Type            int
	TCP             bool
	Client, Server  netip.AddrPort
	Asked, Answered time.Time
	Query, Response []byte
}

// Frame returns the record as a data frame.
func (r DnstapRecord) Frame() []byte {
	var fields []byte
	number := func(field protowire.Number, value int64) {
		fields = protowire.AppendVarint(protowire.AppendTag(fields, field, protowire.VarintType), uint64(value))
	}
	text := func(field protowire.Number, value []byte) {
		if len(value) > 0 {
			fields = protowire.AppendBytes(protowire.AppendTag(fields, field, protowire.BytesType), value)
		}
	}
	// The seconds, the nanoseconds and the message are three fields in a row.
	message := func(seconds protowire.Number, at time.Time, data []byte) {
		if !at.IsZero() {
			number(seconds, at.Unix())
			fields = protowire.AppendFixed32(protowire.AppendTag(fields, seconds+1, protowire.Fixed32Type), uint32(at.Nanosecond()))
		}
		text(seconds+2, data)
	}
	number(1, int64(r.Type))
	if r.TCP {
		number(3, 2)
	}
	text(4, r.Client.Addr().AsSlice())
	text(5, r.Server.Addr().AsSlice())
	number(6, int64(r.Client.Port()))
	number(7, int64(r.Server.Port()))
	message(8, r.Asked, r.Query)
	message(12, r.Answered, r.Response)

	inner := fields
	fields = nil
	text(1, []byte(r.Identity))
	text(14, inner)
	return append(U32(uint32(len(fields))), fields...)
}

// Dnstap returns the frame in which an authoritative server reports a query or
// a response.
func Dnstap(at time.Time, client, server netip.AddrPort, message []byte) []byte {
	if isResponse := message[2]&0x80 != 0; isResponse {
		return DnstapRecord{Type: AuthResponse, Client: client, Server: server, Answered: at, Response: message}.Frame()
	}
	return DnstapRecord{Type: AuthQuery, Client: client, Server: server, Asked: at, Query: message}.Frame()
}
