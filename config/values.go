package config

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
	"gopkg.in/yaml.v3"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/suggest"
)

// String returns the name that the configuration uses.
func (c Compression) String() string { return compression.Format(c).String() }

var logLevel = oneOf(slog.LevelDebug, slog.LevelInfo, slog.LevelWarn, slog.LevelError)

func checkInterface(name string) error {
	if name == "" || strings.ContainsAny(name, "/\"'") || strings.ContainsFunc(name, isSeparator) {
		return fmt.Errorf("%q is not the name of an interface: write several as [eth0, eth1]", name)
	}
	return nil
}

func checkListen(address string) error {
	if address == "" {
		return nil
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf(`%q is not an address and port, such as 127.0.0.1:9553 or "[::1]:9553"; "" turns it off`, address)
	}
	return nil
}

var prefix = word(parsePrefix, func(p netip.Prefix) string {
	if p.IsSingleIP() {
		return quote(p.Addr().String())
	}
	return quote(p.String())
})

func parsePrefix(s string) (netip.Prefix, error) {
	p, err := netip.ParsePrefix(s)
	if addr, addrErr := netip.ParseAddr(s); addrErr == nil {
		p, err = addr.Prefix(addr.BitLen())
	}
	if err != nil {
		return p, fmt.Errorf("%q is not an address or prefix, such as 192.0.2.53 or 2001:db8::/32", s)
	}
	// Packets carry IPv4 addresses as such, so the mapped form would match none.
	if p = p.Masked(); p.Addr().Is4In6() {
		p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-96)
	}
	return p, nil
}

func prefixLength(most uint8, side string) codec[uint8] {
	length := integer(1, most)
	return codec[uint8]{encode: length.encode, decode: func(n *yaml.Node) (uint8, error) {
		if resolve(n).Value == "0" {
			return 0, fmt.Errorf("0 is no prefix length: to store no address, keep a prefix such as 8, and add %s-address-index to cdns.omit", side)
		}
		return length.decode(n)
	}}
}

var field = word(func(s string) (cdns.Fields, error) {
	f, ok := cdns.FieldNamed(strings.ToLower(s))
	if !ok {
		return 0, fmt.Errorf("%q is not the name of an RFC 8618 storage hint%s", s, suggest.Hint(s, cdns.AllFields.Names()))
	}
	return f, nil
}, cdns.Fields.String)

var fields = codec[cdns.Fields]{
	encode: func(f cdns.Fields) string { return "[" + f.String() + "]" },
	decode: func(n *yaml.Node) (all cdns.Fields, _ error) {
		list, err := setOf(field).decode(n)
		for _, f := range list {
			all |= f
		}
		return all, err
	},
}

var opcodeNames = map[string]uint8{"QUERY": 0, "IQUERY": 1, "STATUS": 2, "NOTIFY": 4, "UPDATE": 5, "DSO": 6}

var opcode = checked(registry[uint8]("opcode", "", opcodeNames), func(n uint8) error {
	if !dnsmsg.IsKnownOpcode(n) {
		return fmt.Errorf("opcode %d is not assigned: its messages are stored as malformed", n)
	}
	return nil
})

var recordType = registry[dnsmsg.Type]("RR type", "TYPE", typeNames())

func typeNames() map[string]dnsmsg.Type {
	// The library lacks the names of a few old and a few new types.
	names := map[string]dnsmsg.Type{"WKS": 11, "NSAP": 22, "A6": 38, "SINK": 40, "DSYNC": 66, "DOA": 259, "WALLET": 262}
	for _, t := range dnsmsg.KnownTypes() {
		if name, ok := dns.TypeToString[uint16(t)]; ok {
			names[name] = t
		}
	}
	return names
}

// registry makes a codec for numbers that may have a mnemonic. A number may
// follow numberPrefix, as in TYPE65280.
func registry[T ~uint8 | ~uint16](what, numberPrefix string, names map[string]T) codec[T] {
	sorted := slices.Sorted(maps.Keys(names))
	return word(func(s string) (T, error) {
		if n, ok := names[strings.ToUpper(s)]; ok {
			return n, nil
		}
		n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(s), numberPrefix), 10, 16)
		if err != nil || uint64(T(n)) != n {
			return 0, fmt.Errorf("%q is no known %s%s", s, what, suggest.Hint(s, sorted))
		}
		return T(n), nil
	}, func(n T) string {
		if i := slices.IndexFunc(sorted, func(name string) bool { return names[name] == n }); i >= 0 {
			return quote(sorted[i])
		}
		return strconv.Itoa(int(n))
	})
}

var command = codec[[]string]{encode: listOf(text()).encode, decode: func(n *yaml.Node) ([]string, error) {
	words, err := listOf(text()).decode(n)
	switch alone := resolve(n).Kind == yaml.ScalarNode; {
	case len(words) == 0, alone && words[0] == "":
		return nil, err
	case words[0] == "":
		return nil, errors.New("the program's name is empty")
	case alone && strings.ContainsAny(words[0], " \t"):
		return nil, fmt.Errorf("no shell splits this into words: write %s", listOf(text()).encode(strings.Fields(words[0])))
	}
	return words, nil
}}
