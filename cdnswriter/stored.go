package cdnswriter

import (
	"net/netip"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// AddItem adds an item that was read from a file, less what the block's
// options leave out. If its opcode is not recorded, it is only counted.
func (b *Block) AddItem(stored *cdns.Item) {
	if !b.admit(stored.Flags, stored.Opcode, stored.Present.Has(cdns.QueryOpcode)) {
		return
	}
	b.beginItem(stored.Name, stored.Present.Has(cdns.QueryName))
	it := b.nextItem()
	*it = item{
		delay:        b.policy.delayTicks(stored.Delay),
		querySize:    stored.QuerySize,
		responseSize: stored.ResponseSize,
		query:        b.storedSections(&stored.Query, &queryHints),
		response:     b.storedSections(&stored.Response, &responseHints),
		clientPort:   stored.ClientPort,
		id:           stored.ID,
		hopLimit:     stored.HopLimit,
	}
	if stored.Present.Has(cdns.TimeOffset) {
		it.time = b.noteTime(stored.Time.UnixNano())
	}
	b.describeProcessing(it, stored.Bailiwick, stored.HasCacheStatus, stored.FromCache)

	flow := storedFlow(stored.Client, stored.Server, stored.IPv6)
	flow.ServerPort = stored.ServerPort
	sig := signature{
		present:       stored.Present,
		dnsFlags:      stored.DNSFlags,
		udpSize:       stored.UDPSize,
		queryRcode:    stored.QueryRcode,
		responseRcode: stored.ResponseRcode,
		qdCount:       stored.QDCount,
		anCount:       stored.ANCount,
		nsCount:       stored.NSCount,
		arCount:       stored.ARCount,
		ednsVersion:   uint16(stored.EDNSVersion),
		transport:     newTransportFlags(flow.IPv6, stored.Transport, stored.TrailingBytes),
		role:          stored.Role,
		flags:         stored.Flags,
		opcode:        stored.Opcode,
	}
	sig.clearAbsent()
	var optData pendingID
	if (stored.Present & b.policy.hints).Has(cdns.QueryOPTData) {
		optData = b.expectRData(dnsmsg.TypeOPT, stored.OPTData)
	}
	b.finishItem(it, &sig, &flow, classType{stored.Type, stored.Class}, optData)
}

// AddStoredMalformed adds a malformed message that was read from a file.
func (b *Block) AddStoredMalformed(m *cdns.Malformed) {
	flow := storedFlow(m.Client, m.Server, m.IPv6)
	flow.ClientPort, flow.ServerPort, flow.Transport = m.ClientPort, m.ServerPort, m.Transport
	b.addMalformed(m.Present, m.Time.UnixNano(), &flow, m.Payload, m.Payload != nil)
}

func storedFlow(client, server netip.Addr, ipv6 bool) dnsmsg.Flow {
	return dnsmsg.Flow{Client: addressBytes(client), Server: addressBytes(server), IPv6: ipv6 || client.Is6() || server.Is6()}
}

func (p *policy) delayTicks(d time.Duration) int64 {
	if d < 0 {
		return -p.ticks(int64(d.Abs()))
	}
	return p.ticks(int64(d))
}
