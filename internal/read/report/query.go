package report

import (
	"cmp"
	"net/netip"
	"strconv"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/geo"
)

// An outcome is how a query ended.
type outcome uint8

const (
	noError outcome = iota
	nxDomain
	servFail
	refused
	otherRcode
	unanswered
	notStored
	outcomes
)

var outcomeNames = [outcomes]string{"NOERROR", "NXDOMAIN", "SERVFAIL", "REFUSED", "other codes", "unanswered", "code not stored"}

func outcomeOf(it *cdns.Item) outcome {
	_, hasResponse := it.Messages()
	switch {
	case it.Present.Has(cdns.SignatureFlags) && it.Flags&cdns.HasResponse == 0:
		return unanswered
	case !hasResponse || !it.Present.Has(cdns.ResponseRcode):
		return notStored
	}
	switch it.ResponseRcode {
	case 0:
		return noError
	case 2:
		return servFail
	case 3:
		return nxDomain
	case 5:
		return refused
	}
	return otherRcode
}

// A query is what the report needs of an item.
type query struct {
	name   []byte // in wire format and lower case; empty if absent
	host   string
	client netip.Addr
	place  geo.Place

	qtype, rcode          uint16
	hasType, hasTransport bool
	transport             dnsmsg.Transport
	clientBits            uint8 // how many were stored
	outcome               outcome
	isNew                 bool  // see [recentNames]
	level                 uint8 // see [sample]
}

// set fills in all but the host, and reuses the memory of the name.
func (q *query) set(b *cdns.Block, it *cdns.Item, places *geo.Databases) {
	stored := b.Parameters.Storage.ClientPrefixIPv6
	if it.Client.Is4() {
		stored = b.Parameters.Storage.ClientPrefixIPv4
	}
	*q = query{
		name: dnsmsg.AppendLower(q.name[:0], it.Name), host: q.host,
		client: it.Client, clientBits: cmp.Or(stored, uint8(it.Client.BitLen())), place: places.Client(b, it.Client),
		qtype: uint16(it.Type), hasType: it.Present.Has(cdns.QueryClassType),
		transport: it.Transport, hasTransport: it.Present.Has(cdns.TransportFlags),
		rcode: it.ResponseRcode, outcome: outcomeOf(it),
	}
}

// network returns the client's /24 or /48, or as much of it as was stored.
func (q *query) network() netip.Prefix {
	bits := uint8(48)
	if q.client.Is4() {
		bits = 24
	}
	return netip.PrefixFrom(q.client, int(min(bits, q.clientBits))).Masked()
}

// A kind is one way of grouping queries. A kind with a value is a trait.
type kind uint8

const (
	// The values of these are names in wire format; the others' are text.
	byZone kind = iota
	byName
	byTLD

	byNetwork
	byClient
	byAS
	byCountry
	byType
	byRcode
	byTransport
	byHost
	kinds
)

var kindNames = [kinds]struct{ one, many string }{
	byZone: {"Zone", "Zones"}, byName: {"Name", "Names"}, byTLD: {"Top-level domain", "Top-level domains"},
	byNetwork: {"Network", "Client networks"}, byClient: {"Client", "Clients"},
	byAS: {"AS", "Autonomous systems"}, byCountry: {"Country", "Countries"},
	byType: {"Type", "Query types"}, byRcode: {"Outcome", "Response codes"},
	byTransport: {"Transport", "Transports"}, byHost: {"Host", "Capturing hosts"},
}

// label returns a value of this kind as text for people.
func (k kind) label(value string) string {
	if k <= byTLD {
		return string(dnstext.AppendName(nil, []byte(value)))
	}
	return printable(value)
}

// A traitWalker lists the traits of queries.
type traitWalker struct {
	zones zoneFinder
	text  []byte
}

// walk calls visit for each trait that q has. A value is valid during the call.
func (w *traitWalker) walk(q *query, visit func(kind, []byte)) {
	emit := func(k kind, text []byte) {
		w.text = text[:0]
		visit(k, text)
	}
	if len(q.name) > 0 {
		visit(byName, q.name)
		visit(byZone, w.zones.find(q.name))
		visit(byTLD, lastLabels(q.name, 1))
	}
	if q.client.IsValid() {
		emit(byNetwork, q.network().AppendTo(w.text))
		if int(q.clientBits) >= q.client.BitLen() {
			emit(byClient, q.client.AppendTo(w.text))
		}
	}
	if q.place.ASN != 0 {
		number := strconv.AppendUint(append(w.text, "AS"...), uint64(q.place.ASN), 10)
		emit(byAS, append(append(number, ' '), q.place.Organization...))
	}
	if q.place.Country != "" {
		emit(byCountry, append(w.text, q.place.Country...))
	}
	if q.hasType {
		emit(byType, dnstext.Types.Append(w.text, q.qtype))
	}
	if q.outcome == unanswered {
		emit(byRcode, append(w.text, outcomeNames[unanswered]...))
	} else if q.outcome != notStored {
		emit(byRcode, dnstext.Rcodes.Append(w.text, q.rcode))
	}
	if q.hasTransport {
		emit(byTransport, append(w.text, q.transport.String()...))
	}
	if q.host != "" {
		emit(byHost, append(w.text, q.host...))
	}
}
