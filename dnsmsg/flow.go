package dnsmsg

import (
	"net/netip"
	"strconv"
)

// Transport is what carried a message, numbered as in RFC 8618 section 12.1.
type Transport uint8

// The registered transports.
const (
	UDP            Transport = 0
	TCP            Transport = 1
	TLS            Transport = 2
	DTLS           Transport = 3
	HTTPS          Transport = 4
	OtherTransport Transport = 15
)

// String returns the transport's name in lower case.
func (t Transport) String() string {
	if t == OtherTransport {
		return "other"
	}
	return nameOr([]string{"udp", "tcp", "tls", "dtls", "https"}, uint8(t))
}

// A Flow is the two ends of an exchange. A query and its response have equal
// flows: the client is whoever sent the query. It holds no pointers, so it is
// cheap to copy, compare and hash.
type Flow struct {
	// An IPv4 address fills the first four bytes, and the rest are zero.
	Client, Server         [16]byte
	ClientPort, ServerPort uint16
	Transport              Transport
	IPv6                   bool
}

// NewFlow returns the flow between two ends of one IP version.
func NewFlow(client, server netip.AddrPort, transport Transport) Flow {
	f := Flow{ClientPort: client.Port(), ServerPort: server.Port(), Transport: transport, IPv6: client.Addr().Is6()}
	copy(f.Client[:], client.Addr().AsSlice())
	copy(f.Server[:], server.Addr().AsSlice())
	return f
}

// ClientAddr returns the client's address.
func (f *Flow) ClientAddr() netip.Addr { return f.addr(&f.Client) }

// ServerAddr returns the server's address.
func (f *Flow) ServerAddr() netip.Addr { return f.addr(&f.Server) }

func (f *Flow) addr(a *[16]byte) netip.Addr {
	if f.IPv6 {
		return netip.AddrFrom16(*a)
	}
	return netip.AddrFrom4([4]byte(a[:4]))
}

// Role is the part that a name server played in an exchange: RFC 8618's
// qr-type.
type Role uint8

// The roles of RFC 8618 section 7.3.2.3.2.
const (
	RoleStub Role = iota
	RoleClient
	RoleResolver
	RoleAuthoritative
	RoleForwarder
	RoleTool
)

// String returns the role's name in lower case.
func (r Role) String() string {
	return nameOr([]string{"stub", "client", "resolver", "authoritative", "forwarder", "tool"}, uint8(r))
}

// Serves reports whether the name server received the query, and did not send it.
func (r Role) Serves() bool { return r == RoleClient || r == RoleAuthoritative }

// A Report is what a name server says about a message and no packet can.
// Messages share reports, so one never changes once it is handed on.
type Report struct {
	// Bailiwick is the zone that the server was asked as, in wire format, or nil.
	Bailiwick []byte
	// Sender tells apart the name servers that name themselves differently.
	Sender uint32
	Role   Role
	// Captured says that the message is from a packet, whose role is all that
	// the report adds.
	Captured bool
	// HasCacheStatus says whether FromCache is known.
	HasCacheStatus, FromCache bool
	// A server may leave out either address and either port of the Flow.
	NoClient, NoClientPort, NoServer, NoServerPort bool
}

func nameOr(names []string, value uint8) string {
	if int(value) < len(names) {
		return names[value]
	}
	return strconv.Itoa(int(value))
}
