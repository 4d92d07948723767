package selection

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A Name stands for the names below a zone, and unless OnlyBelow, for the zone's own.
type Name struct {
	Zone      []byte // in wire format
	OnlyBelow bool
}

// ParseName takes example.org, or *.example.org for only the names below it.
func ParseName(text string) (Name, error) {
	rest, onlyBelow := strings.CutPrefix(text, "*.")
	if onlyBelow && rest == "" {
		rest = "."
	}
	zone, err := dnstext.ParseName(rest)
	return Name{zone, onlyBelow}, err
}

// String returns what ParseName takes.
func (n Name) String() string {
	text := string(dnstext.AppendName(nil, n.Zone))
	switch {
	case n.OnlyBelow:
		return "*." + strings.TrimPrefix(text, ".")
	case strings.HasPrefix(text, "*."):
		return `\` + text
	}
	return text
}

// Matches reports whether n stands for a name in wire format.
func (n Name) Matches(name []byte) bool {
	return columns.IsWithin(name, n.Zone) && (!n.OnlyBelow || len(name) > len(n.Zone))
}

// An Rcode is a response's code, or Unanswered.
type Rcode int32

// Unanswered stands for a query that has no response.
const Unanswered Rcode = -1

// ParseRcode takes a code's name or number, or "unanswered".
func ParseRcode(text string) (Rcode, error) {
	if strings.EqualFold(text, Unanswered.String()) {
		return Unanswered, nil
	}
	code, err := dnstext.Rcodes.Parse(text)
	return Rcode(code), err
}

// String returns what ParseRcode takes.
func (r Rcode) String() string {
	if r == Unanswered {
		return "unanswered"
	}
	return dnstext.Rcodes.Name(uint16(r))
}

// ParseType takes a type's name or number.
func ParseType(text string) (dnsmsg.Type, error) {
	t, err := dnstext.Types.Parse(text)
	return dnsmsg.Type(t), err
}

// ParsePrefix takes an address or a prefix.
func ParsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Prefix(address.BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, fmt.Errorf("%q is not an IP address or prefix", text)
	}
	return prefix, nil
}

// String returns the flags that make the selection, quoted for a POSIX shell.
func (s *Selection) String() string {
	var words []string
	add := func(flag, value string) { words = append(words, flag, ShellQuote(value)) }
	if !s.Since.IsZero() {
		add("--since", s.Since.Format(time.RFC3339Nano))
	}
	if !s.Until.IsZero() {
		add("--until", s.Until.Format(time.RFC3339Nano))
	}
	addEach(add, "--name", s.Names)
	addEach(add, "--client", s.Clients)
	addEach(add, "--server", s.Servers)
	for _, t := range s.Types {
		add("--type", dnstext.Types.Name(uint16(t)))
	}
	addEach(add, "--rcode", s.Rcodes)
	addEach(add, "--answer", s.Answers)
	for _, e := range s.Where {
		add("--where", e.Source)
	}
	return strings.Join(words, " ")
}

func addEach[T fmt.Stringer](add func(flag, value string), flag string, values []T) {
	for _, value := range values {
		add(flag, value.String())
	}
}

// ShellQuote returns text that a POSIX shell reads as this one word.
func ShellQuote(word string) string {
	const harmless = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-+:/"
	if strings.Trim(word, harmless) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
