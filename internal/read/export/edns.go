package export

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
	"net/netip"
	"strconv"

	"github.com/dnscapd/dnscapd/internal/dnstext"
)

const (
	optionClientSubnet  = 8  // RFC 7871
	optionExtendedError = 15 // RFC 8914
)

// all returns each option's code and value, up to the first that is cut short.
func (o *opt) all() iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := o.options; len(rest) >= 4; {
			end := 4 + int(binary.BigEndian.Uint16(rest[2:]))
			if end > len(rest) || !yield(binary.BigEndian.Uint16(rest), rest[4:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

// subnet returns the first client subnet option, if it is valid.
func (o *opt) subnet() (source netip.Prefix, scope uint8) {
	for code, value := range o.all() {
		if code == optionClientSubnet {
			return parseSubnet(value)
		}
	}
	return netip.Prefix{}, 0
}

func parseSubnet(value []byte) (source netip.Prefix, scope uint8) {
	if len(value) < 4 {
		return netip.Prefix{}, 0
	}
	var address [16]byte
	copy(address[:], value[4:])
	switch family, size := binary.BigEndian.Uint16(value), len(value)-4; {
	case family == 1 && size <= 4:
		source = netip.PrefixFrom(netip.AddrFrom4([4]byte(address[:])), int(value[2]))
	case family == 2 && size <= 16:
		source = netip.PrefixFrom(netip.AddrFrom16(address), int(value[2]))
	}
	return source, value[3]
}

// appendOption shows an option as a comment.
func appendOption(dst []byte, code uint16, value []byte) []byte {
	if source, scope := parseSubnet(value); code == optionClientSubnet && source.IsValid() {
		return fmt.Appendf(dst, "; CLIENT-SUBNET: %v/%d", source, scope)
	}
	if code == optionExtendedError && len(value) >= 2 {
		return fmt.Appendf(dst, "; EDE: %d (%s)", binary.BigEndian.Uint16(value), dnstext.AppendText(nil, value[2:]))
	}
	if name, ok := optionNames[code]; ok {
		return fmt.Appendf(dst, "; %s: %x", name, value)
	}
	return fmt.Appendf(dst, "; OPT=%d: %x", code, value)
}

var optionNames = map[uint16]string{3: "NSID", 9: "EXPIRE", 10: "COOKIE", 11: "TCP-KEEPALIVE", 12: "PADDING", 14: "KEY-TAG"}

// clientSubnet falls back on the response, which echoes the query's.
func (r *Row) clientSubnet() Value {
	source, _ := r.queryOPT.subnet()
	if !source.IsValid() {
		source, _ = r.responseOPT.subnet()
	}
	return r.Text(source.IsValid(), source.AppendTo)
}

func (r *Row) clientSubnetScope() Value {
	source, scope := r.responseOPT.subnet()
	return number(source.IsValid(), scope)
}

func (r *Row) optionCodes(o *opt) Value {
	return r.Text(o.hasOptions, func(dst []byte) []byte {
		for code := range o.all() {
			dst = appendToList(dst, code)
		}
		return dst
	})
}

func appendToList(list []byte, n uint16) []byte {
	if len(list) > 0 {
		list = append(list, ' ')
	}
	return strconv.AppendUint(list, uint64(n), 10)
}

func (r *Row) extendedErrors() Value {
	list := r.scratch[:0]
	for code, value := range r.responseOPT.all() {
		if code == optionExtendedError && len(value) >= 2 {
			list = appendToList(list, binary.BigEndian.Uint16(value))
		}
	}
	return r.unlessEmpty(list)
}

func (r *Row) extendedErrorText() Value {
	text := r.scratch[:0]
	for code, value := range r.responseOPT.all() {
		if code != optionExtendedError || len(value) < 2 {
			continue
		}
		// RFC 8914 lets the text end with a NUL.
		reason := bytes.TrimSuffix(value[2:], []byte{0})
		if len(text) > 0 && len(reason) > 0 {
			text = append(text, " | "...)
		}
		text = dnstext.AppendText(text, reason)
	}
	return r.unlessEmpty(text)
}

func (r *Row) unlessEmpty(text []byte) Value {
	r.scratch = text
	return Value{Text: text, Valid: len(text) > 0}
}
