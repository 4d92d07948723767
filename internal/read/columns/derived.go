package columns

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/suggest"
)

// derivedColumns are for selecting and counting, and are in no export.
var derivedColumns = []Column{
	{"tld", Text, cdns.QueryName, func(r *Row) Value { return r.Suffix(LastLabels(r.LowerName(), 1)) }},
	{"sld", Text, cdns.QueryName, func(r *Row) Value { return r.Suffix(LastLabels(r.LowerName(), 2)) }},
	{"domain", Text, cdns.QueryName, func(r *Row) Value { return r.Suffix(r.Domain()) }},
	{"client_network", Text, cdns.ClientAddress, func(r *Row) Value {
		return r.Text(r.Client.IsValid(), Network(ClientPrefix(r.Block, r.Client)).AppendTo)
	}},
}

// All returns the [Exported] columns, and then those that are made from them.
func All() []Column { return slices.Concat(Exported(), derivedColumns) }

var all = sync.OnceValue(All)

// Named returns the one of [All] that has this name. The error has the nearest.
func Named(name string) (Column, error) {
	var names []string
	for _, c := range all() {
		if c.Name == name {
			return c, nil
		}
		names = append(names, c.Name)
	}
	hint := suggest.Hint(name, names)
	// These are the names of the flags, of the words of a dump, and of other programs' columns.
	if meant, ok := map[string]string{
		"name": "qname", "type": "qtype", "class": "qclass", "client": "client_address", "server": "server_address", "zone": "domain",
		"ip": "client_address or server_address", "address": "client_address or server_address",
	}[name]; ok {
		hint = "; did you mean " + meant + "?"
	}
	return Column{}, fmt.Errorf("unknown column %q%s", name, cmp.Or(hint, "; 'dnscapd stats --help' lists the columns"))
}

// MustNamed is [Named] for a name that is fixed in the program.
func MustNamed(name string) Column {
	c, err := Named(name)
	if err != nil {
		panic(err)
	}
	return c
}

// Folded returns the column with its names in lower case, if it has names.
func (c Column) Folded() Column {
	switch c.Name {
	case "qname":
		c.Value = func(r *Row) Value { return r.Suffix(r.LowerName()) }
	case "bailiwick":
		c.Value = func(r *Row) Value {
			v := r.name(r.Bailiwick)
			v.Text = dnsmsg.AppendLower(v.Text[:0], v.Text)
			return v
		}
	}
	return c
}

// LowerName returns the query name in wire format and lower case, or nil.
func (r *Row) LowerName() []byte {
	if r.Name == nil {
		return nil
	}
	if !r.hasFolded {
		r.folded.set(r.Name)
		r.hasFolded = true
	}
	return r.folded.wire
}

// Domain returns the end of [Row.LowerName] that was registered, such as
// example.com or example.co.uk.
func (r *Row) Domain() []byte { return r.domains.find(r.LowerName()) }

// Suffix returns a cell with an end of [Row.LowerName], or null for nil.
func (r *Row) Suffix(suffix []byte) Value {
	if text := r.folded.text; r.folded.plain && len(suffix) > 1 {
		return Value{Text: text[len(text)-len(suffix)+1:], Valid: true}
	}
	return r.name(suffix)
}

// ClientPrefix returns as much of a client's address as the block stores.
func ClientPrefix(b *cdns.Block, client netip.Addr) netip.Prefix {
	return StoredPrefix(client, b.Parameters.Storage.ClientPrefixIPv4, b.Parameters.Storage.ClientPrefixIPv6)
}

// ServerPrefix returns as much of a server's address as the block stores.
func ServerPrefix(b *cdns.Block, server netip.Addr) netip.Prefix {
	return StoredPrefix(server, b.Parameters.Storage.ServerPrefixIPv4, b.Parameters.Storage.ServerPrefixIPv6)
}

// StoredPrefix returns as much of an address as these prefix lengths of a file keep.
func StoredPrefix(address netip.Addr, ipv4Bits, ipv6Bits uint8) netip.Prefix {
	bits := int(ipv6Bits)
	if address.Is4() {
		bits = int(ipv4Bits)
	}
	if bits == 0 || bits > address.BitLen() {
		bits = address.BitLen()
	}
	return netip.PrefixFrom(address, bits)
}

// Network returns a client's /24 or /48, or as much of that as was stored.
func Network(client netip.Prefix) netip.Prefix {
	bits := 48
	if client.Addr().Is4() {
		bits = 24
	}
	return netip.PrefixFrom(client.Addr(), min(bits, client.Bits())).Masked()
}

// Unanswered reports whether the item is known to have no response.
func (r *Row) Unanswered() bool { return r.has(cdns.SignatureFlags) && !r.HasResponse }

// HasRcode reports whether the item has a response whose code is known.
func (r *Row) HasRcode() bool { return r.responseHas(cdns.ResponseRcode) }

// Upstream reports whether the item's role says that the capturing server sent
// the query, and so is the item's client.
func (r *Row) Upstream() bool {
	return r.has(cdns.QRType) && r.Role <= dnsmsg.RoleTool && r.Role != dnsmsg.RoleClient && r.Role != dnsmsg.RoleAuthoritative
}
