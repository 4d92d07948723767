package config

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
)

// subtree is a domain name that stands for all below it too. It is kept in
// lower case, escaped and with its final dot.
var subtree = word(func(s string) (string, error) {
	name, err := parseSubtree(s)
	if err != nil {
		return "", err
	}
	return string(dnstext.AppendName(nil, name)), nil
}, quote)

// parseSubtree returns the name in wire format and lower case. It refuses the
// spellings that would be valid but match nothing.
func parseSubtree(s string) ([]byte, error) {
	switch {
	case strings.HasPrefix(s, "*."):
		return nil, fmt.Errorf("%q needs no wildcard: a name stands for all names below it", s)
	case strings.ContainsFunc(s, func(r rune) bool { return r > unicode.MaxASCII }):
		return nil, fmt.Errorf("%q is not ASCII: write it as queries have it, with xn--", s)
	case strings.ContainsFunc(s, isSeparator):
		return nil, fmt.Errorf("%q is not one domain name: write several as [example.org, example.net]", s)
	}
	name, err := dnstext.ParseName(s)
	if err != nil || dnsmsg.NameSize(name) != len(name) {
		return nil, fmt.Errorf("%q is not a domain name", s)
	}
	return dnsmsg.AppendLower(nil, name), nil
}
