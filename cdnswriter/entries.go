package cdnswriter

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// What a block holds before it is encoded. Table entries are compared and
// hashed whole, so a field that is not stored is zero, and no padding lies
// between their fields.

type classType struct {
	rrType dnsmsg.Type
	class  uint16
}

type question struct{ name, classType ref }

type record struct {
	question
	rdata  ref
	ttl    uint32
	hasTTL bool
}

type signature struct {
	present                            cdns.Fields
	server, classType, optData         ref
	serverPort, dnsFlags, udpSize      uint16
	queryRcode, responseRcode          uint16
	qdCount, anCount, nsCount, arCount uint16
	ednsVersion                        uint16
	transport                          transportFlags
	role                               dnsmsg.Role
	flags                              cdns.ItemFlags
	opcode                             uint8
}

// transportFlags is the IP version, the transport and the trailing-bytes flag,
// as in RFC 8618 section 7.3.2.3.2.
type transportFlags uint8

func newTransportFlags(ipv6 bool, transport dnsmsg.Transport, trailingBytes bool) transportFlags {
	return transportFlags(bit(ipv6, 0) | uint8(transport&0xf)<<1 | bit(trailingBytes, 5))
}

// sections holds a message's lists, by dnsmsg.Section.
type sections [4]ref

func (s *sections) empty() bool { return s[0]|s[1]|s[2]|s[3] == 0 }

type item struct {
	present                 cdns.Fields
	time, delay             int64 // in ticks
	client, signature, name ref
	bailiwick               ref
	querySize, responseSize uint32
	query, response         sections
	clientPort, id          uint16
	hopLimit                uint8
	hasCacheStatus          bool
	fromCache               bool
}

type malformedData struct {
	present         cdns.Fields
	server, payload ref
	serverPort      uint16
	transport       transportFlags
}

type malformedMessage struct {
	present      cdns.Fields
	time         int64 // in ticks
	client, data ref
	clientPort   uint16
}

type event struct {
	client                ref
	eventType             dnsmsg.EventType
	code                  uint8
	transport             transportFlags
	hasCode, hasTransport bool
}
