package packets

import (
	"net/netip"
	"slices"
)

// ProxySignature starts each header of version 2 of the PROXY protocol.
const ProxySignature = "\r\n\r\n\x00\r\nQUIT\n"

// ProxyHeader returns the header with which a proxy relays a client's datagram.
func ProxyHeader(client, server netip.AddrPort, tlvs ...byte) []byte {
	familyAndProtocol := byte(0x12)
	if client.Addr().Is6() {
		familyAndProtocol = 0x22
	}
	rest := slices.Concat(client.Addr().AsSlice(), server.Addr().AsSlice(), U16(int(client.Port())), U16(int(server.Port())), tlvs)
	return slices.Concat([]byte(ProxySignature), []byte{0x21, familyAndProtocol}, U16(len(rest)), rest)
}
