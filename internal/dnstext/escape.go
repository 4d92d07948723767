// Package dnstext turns DNS data into text and back. All text that it makes is
// printable ASCII, escaped as in zone files, so that what strangers sent never
// reaches a terminal as a control code or a spreadsheet as a formula.
package dnstext

import (
	"fmt"

	"github.com/miekg/dns"
)

// How a byte is written.
const (
	plain   = iota
	quoted  // after a backslash
	decimal // as \DDD
)

var nameEscapes, textEscapes = escapes(`.\()@$`, ` ",;`), escapes(`\`, `",;`)

// Quotes and separators are decimal, so that no reader of a table can be made
// to start a new cell, whichever separator it takes.
func escapes(quote, spell string) (table [256]uint8) {
	for c := range table {
		if c < ' ' || c > '~' {
			table[c] = decimal
		}
	}
	for _, c := range quote {
		table[c] = quoted
	}
	for _, c := range spell {
		table[c] = decimal
	}
	return table
}

// AppendName appends a valid wire-format name, with its final dot.
func AppendName(dst, name []byte) []byte {
	if len(name) == 1 {
		return append(dst, '.')
	}
	for first := true; len(name) > 1; first = false {
		end := 1 + int(name[0])
		dst = append(appendEscaped(dst, name[1:end], &nameEscapes, first), '.')
		name = name[end:]
	}
	return dst
}

// AppendText appends free text, such as a host's name or an error's reason.
func AppendText(dst, text []byte) []byte { return appendEscaped(dst, text, &textEscapes, true) }

// Text is AppendText for strings.
func Text(text string) string { return string(AppendText(nil, []byte(text))) }

func appendEscaped(dst, text []byte, table *[256]uint8, startsCell bool) []byte {
	for i, c := range text {
		how := table[c]
		if i == 0 && startsCell && how == plain && (c == '=' || c == '+' || c == '-' || c == '@' || c == ' ') {
			how = decimal
		}
		switch how {
		case plain:
			dst = append(dst, c)
		case quoted:
			dst = append(dst, '\\', c)
		default:
			dst = append(dst, '\\', '0'+c/100, '0'+c/10%10, '0'+c%10)
		}
	}
	return dst
}

// ParseName returns the wire format of a name, whose final dot is optional.
func ParseName(text string) ([]byte, error) {
	name := make([]byte, 255)
	size, err := dns.PackDomainName(dns.Fqdn(text), name, 0, nil, false)
	if err != nil || text == "" {
		return nil, fmt.Errorf("%q is not a domain name", text)
	}
	return name[:size], nil
}

// AppendJSON appends text that is printable ASCII as a JSON string.
func AppendJSON[T string | []byte](dst []byte, text T) []byte {
	dst = append(dst, '"')
	start := 0
	for i := range len(text) {
		if text[i] == '"' || text[i] == '\\' {
			dst, start = append(append(dst, text[start:i]...), '\\'), i
		}
	}
	return append(append(dst, text[start:]...), '"')
}
