package report

import (
	"fmt"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/geo"
)

// A kind is one way of grouping queries. A kind with a value is a trait.
type kind uint8

const (
	// The traits of these are names in wire format; the others' are text.
	byZone kind = iota
	bySubzone
	byName
	byTLD

	byNetwork
	byClient
	byAS
	byCountry

	byServer
	byType
	byRcode
	byTransport
	byHost
	kinds
)

var kindNames = [kinds]struct{ one, many string }{
	byZone: {"Zone", "Zones"}, bySubzone: {"Subzone", "Subzones"}, byName: {"Name", "Names"},
	byTLD:     {"Top-level domain", "Top-level domains"},
	byNetwork: {"Network", "Client networks"}, byClient: {"Client", "Clients"},
	byAS: {"AS", "Autonomous systems"}, byCountry: {"Country", "Countries"}, byServer: {"Server", "Servers"},
	byType: {"Type", "Query types"}, byRcode: {"Outcome", "Response codes"},
	byTransport: {"Transport", "Transports"}, byHost: {"Host", "Capturing hosts"},
}

func (k kind) isOfClient() bool { return byNetwork <= k && k <= byCountry }

func (k kind) isSource() bool { return k == byNetwork || k == byClient || k == byAS || k == byServer }

// label returns the value of a trait of this kind as text for people.
func (k kind) label(value string) string {
	if k <= byTLD {
		return string(dnstext.AppendName(nil, []byte(value)))
	}
	return value
}

// column returns what the ranking of this kind counts by.
func (k kind) column() columns.Column {
	switch k {
	case bySubzone:
		return columns.Column{Needs: cdns.QueryName, Value: subzone}
	case byClient:
		return columns.Column{Needs: cdns.ClientAddress, Value: func(r *columns.Row) columns.Value {
			return r.Text(columns.ClientPrefix(r.Block, r.Client).IsSingleIP(), r.Client.AppendTo)
		}}
	case byAS:
		return columns.Column{Needs: cdns.ClientAddress, Value: func(r *columns.Row) columns.Value {
			return r.Text(r.Place().ASN != 0, func(dst []byte) []byte { return append(dst, nameOfAS(r.Place())...) })
		}}
	case byRcode:
		return columns.Column{Needs: cdns.ResponseRcode, Value: func(r *columns.Row) columns.Value {
			name := nameOfOutcome(outcomeOf(r), r.ResponseRcode)
			return r.Text(name != "", func(dst []byte) []byte { return append(dst, name...) })
		}}
	}
	return columns.MustNamed([kinds]string{
		byZone: "domain", byName: "qname", byTLD: "tld", byNetwork: "client_network", byCountry: "client_country",
		byServer: "server_address", byType: "qtype", byTransport: "transport", byHost: "host",
	}[k])
}

// subzone is the registered domain with one more label, for the names below that.
func subzone(r *columns.Row) columns.Value {
	labels := columns.CountLabels(r.Name)
	if labels < 4 { // the fewest that can have one, which spares finding the domain
		return columns.Value{}
	}
	depth := columns.CountLabels(r.Domain()) + 1
	if labels <= depth {
		return columns.Value{}
	}
	return r.Suffix(columns.LastLabels(r.LowerName(), depth))
}

func nameOfAS(p *geo.Place) string { return Printable(fmt.Sprintf("AS%d %s", p.ASN, p.Organization)) }

// nameOfOutcome tells all response codes apart. It is "" if none was stored.
func nameOfOutcome(o outcome, rcode uint16) string {
	switch o {
	case unanswered:
		return outcomeNames[unanswered]
	case notStored:
		return ""
	}
	return dnstext.Rcodes.Name(rcode)
}
