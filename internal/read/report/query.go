package report

import (
	"bytes"
	"net/netip"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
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

func outcomeOf(r *columns.Row) outcome {
	switch {
	case r.Unanswered():
		return unanswered
	case !r.HasRcode():
		return notStored
	}
	switch r.ResponseRcode {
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

// A query is what a sample keeps of an item.
type query struct {
	name           []byte // in wire format and lower case; empty if absent
	host           string
	client, server netip.Addr

	qtype, rcode          uint16
	hasType, hasTransport bool
	transport             dnsmsg.Transport
	clientBits            uint8 // how many were stored
	anonymized            bool
	outcome               outcome
	isNew                 bool  // see [recentNames]
	level                 uint8 // see [sample]
}

// newQuery leaves out the client of an upstream query, which is the capturing server.
func newQuery(r *columns.Row, upstream bool) query {
	q := query{
		name: bytes.Clone(r.LowerName()), server: r.Server,
		qtype: uint16(r.Type), hasType: r.Present.Has(cdns.QueryClassType),
		transport: r.Transport, hasTransport: r.Present.Has(cdns.TransportFlags),
		rcode: r.ResponseRcode, outcome: outcomeOf(r), anonymized: r.Block.Parameters.Storage.Anonymized,
	}
	if !upstream {
		q.client, q.clientBits = r.Client, uint8(columns.ClientPrefix(r.Block, r.Client).Bits())
	}
	return q
}

func (q *query) failed() bool { return q.outcome != noError && q.outcome != notStored }

// traits calls visit for each trait that q has. Its zones are all suffixes of
// its name, the root among them.
func (q *query) traits(places *geo.Databases, visit func(trait)) {
	add := func(k kind, has bool, value string) {
		if has {
			visit(trait{k, value})
		}
	}
	if name := string(q.name); name != "" {
		visit(trait{byName, name})
		for depth := range min(columns.CountLabels(q.name), maxSuffixDepth) + 1 {
			visit(trait{byZone, name[len(name)-len(columns.LastLabels(q.name, depth)):]})
		}
	}
	if q.client.IsValid() {
		stored := netip.PrefixFrom(q.client, int(q.clientBits))
		visit(trait{byNetwork, columns.Network(stored).String()})
		add(byClient, stored.IsSingleIP(), q.client.String())
	}
	if place := places.Lookup(q.client); !q.anonymized && place != (geo.Place{}) {
		add(byAS, place.ASN != 0, nameOfAS(&place))
		add(byCountry, place.Country != "", place.Country)
	}
	add(byServer, q.server.IsValid(), q.server.String())
	add(byType, q.hasType, dnstext.Types.Name(q.qtype))
	add(byRcode, q.outcome != notStored, nameOfOutcome(q.outcome, q.rcode))
	add(byTransport, q.hasTransport, q.transport.String())
	add(byHost, q.host != "", q.host)
}
