package where

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A spelling returns text as a column would have it, or "" if it has nothing like it.
type spelling func(text string) string

var spellings = map[string]spelling{
	"qtype": code(dnstext.Types), "qclass": code(dnstext.Classes), "opcode": code(dnstext.Opcodes),
	"rcode": code(dnstext.Rcodes), "query_rcode": code(dnstext.Rcodes),
	"transport": word[dnsmsg.Transport], "role": word[dnsmsg.Role],
	"client_address": address, "server_address": address, "client_subnet": subnet, "client_network": network,
	"qname": name, "bailiwick": name, "tld": suffix(1), "sld": suffix(2), "domain": suffix(5),
	"client_country": strings.ToUpper,
	"time": func(text string) string {
		t, err := dnstext.ParseTime(text, time.Now())
		if err != nil {
			return ""
		}
		return string(new(dnstext.Clock).Append(nil, t.UnixNano()))
	},
}

var nameColumns = []string{"qname", "bailiwick", "tld", "sld", "domain"}

func code(registry *dnstext.Registry) spelling {
	return func(text string) string {
		value, err := registry.Parse(text)
		if err != nil {
			return ""
		}
		return registry.Name(value)
	}
}

func word[T interface {
	~uint8
	fmt.Stringer
}](text string) string {
	for n := range 256 {
		if known := T(n).String(); strings.EqualFold(known, text) {
			return known
		}
	}
	return ""
}

func address(text string) string {
	a, err := netip.ParseAddr(text)
	if err != nil {
		return ""
	}
	return a.String()
}

func subnet(text string) string {
	p, err := netip.ParsePrefix(text)
	if err != nil {
		return ""
	}
	return p.String()
}

func network(text string) string {
	p, err := netip.ParsePrefix(text)
	if err != nil {
		return ""
	}
	return columns.Network(p).String()
}

func name(text string) string {
	wire, err := dnstext.ParseName(text)
	if err != nil {
		return ""
	}
	return string(dnstext.AppendName(nil, wire))
}

func suffix(labels int) spelling {
	return func(text string) string {
		wire, err := dnstext.ParseName(text)
		if err != nil {
			return ""
		}
		return string(dnstext.AppendName(nil, dnsmsg.AppendLower(nil, columns.LastLabels(wire, labels))))
	}
}

// isKnownValue reports whether a word is more likely a value than a column.
func isKnownValue(text string) bool {
	return slices.ContainsFunc([]string{"qtype", "rcode", "opcode", "transport", "role"}, func(column string) bool {
		return spellings[column](text) == text
	})
}

// checkValue warns if a column is compared with text that it never holds.
func (c *compiler) checkValue(column, other term) {
	spell := spellings[column.column]
	if spell == nil || !other.literal || c.err != nil {
		return
	}
	text := string(other.eval(nil).text)
	switch meant := spell(text); {
	case meant == "" && column.column == "rcode" && strings.EqualFold(text, "unanswered"):
		c.warnf("rcode is never %q; did you mean not has_response?", text)
	case meant == "" && column.column == "role":
		c.warnf(`role is never %q; a resolver's own queries have "resolver", and 'stats --by role' shows the others`, text)
	case meant == "":
		c.warnf("%s is never %q", column.column, text)
	case meant != text:
		c.warnf("%s is never %q; did you mean %q?", column.column, text, meant)
	}
}

// checkPart warns of a name's end that lacks the final dot.
func (c *compiler) checkPart(operator string, column, part term) {
	if operator != "endsWith" || !part.literal || !slices.Contains(nameColumns, column.column) {
		return
	}
	if text := string(part.eval(nil).text); text != "" && !strings.HasSuffix(text, ".") {
		c.warnf("%s never ends with %q; did you mean %q?", column.column, text, text+".")
	}
}

func (c *compiler) warnf(format string, args ...any) {
	c.warnings = append(c.warnings, fmt.Sprintf(format, args...))
}
