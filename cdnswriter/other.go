package cdnswriter

import (
	"net/netip"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// AddMalformed adds a message that could not be parsed. The hints for an
// item's time, addresses and ports hold for it too.
func (b *Block) AddMalformed(m *dnsmsg.Message) {
	present := flowFields &^ unreported(m.Report)
	if m.HideServer {
		present &^= cdns.ServerAddress
	}
	b.addMalformed(present, m.Time, m.StoredFlow(), m.Data, true)
}

func (b *Block) addMalformed(present cdns.Fields, t int64, flow *dnsmsg.Flow, payload []byte, hasPayload bool) {
	b.Statistics.Malformed++
	if !b.policy.hints.Has(cdns.MalformedMessages) {
		return
	}
	present &= b.policy.hints & flowFields
	message := malformedMessage{present: present, clientPort: flow.ClientPort}
	data := malformedData{present: present & cdns.SignatureFields}
	if present.Has(cdns.TimeOffset) {
		message.time = b.noteTime(t)
	}
	if present.Has(cdns.ClientAddress) {
		message.client = b.internClient(&flow.Client, flow.IPv6)
	}
	if present.Has(cdns.ServerAddress) {
		data.server = b.internServer(&flow.Server, flow.IPv6)
	}
	if present.Has(cdns.ServerPort) {
		data.serverPort = flow.ServerPort
	}
	if present.Has(cdns.TransportFlags) {
		data.transport = newTransportFlags(flow.IPv6, flow.Transport, false)
	}
	if hasPayload {
		data.payload = b.internPayload(payload)
	}
	if data != (malformedData{}) {
		message.data = b.malformedData.intern(data)
	}
	b.malformed = append(b.malformed, message)
}

// AddEvent counts an address event.
func (b *Block) AddEvent(e dnsmsg.Event) {
	b.AddEventCount(&cdns.EventCount{Event: e, HasCode: e.Type != dnsmsg.TCPReset, HasTransport: true, Count: 1})
}

// AddEventCount adds address events that were read from a file.
func (b *Block) AddEventCount(e *cdns.EventCount) {
	if !b.policy.hints.Has(cdns.AddressEventCounts) {
		return
	}
	client := addressBytes(e.Client)
	stored := event{client: b.internClient(&client, e.Client.Is6()), eventType: e.Type}
	if e.HasCode {
		stored.code, stored.hasCode = e.Code, true
	}
	// A prefix does not tell its IP version.
	if e.HasTransport || b.policy.prefixes {
		stored.transport, stored.hasTransport = newTransportFlags(e.Client.Is6(), e.Transport, false), true
	}
	r := b.events.intern(stored)
	if int(r) > len(b.eventCounts) {
		b.eventCounts = append(b.eventCounts, 0)
	}
	b.eventCounts[r-1] += e.Count
}

// addressBytes lays an address out as a dnsmsg.Flow does.
func addressBytes(addr netip.Addr) (b [16]byte) {
	if addr.Is4() {
		v4 := addr.As4()
		copy(b[:], v4[:])
		return b
	}
	return addr.As16()
}
