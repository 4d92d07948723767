package columns

import (
	"bytes"
	"encoding/binary"
	"iter"
	"net/netip"
	"strconv"

	"github.com/dnscapd/dnscapd/internal/dnstext"
)

// The codes of EDNS options.
const (
	OptionClientSubnet  = 8  // RFC 7871
	OptionExtendedError = 15 // RFC 8914
)

// All returns each option's code and value, up to the first that is cut short.
func (o *OPT) All() iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := o.Options; len(rest) >= 4; {
			end := 4 + int(binary.BigEndian.Uint16(rest[2:]))
			if end > len(rest) || !yield(binary.BigEndian.Uint16(rest), rest[4:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

// subnet returns the first client subnet option, if it is valid.
func (o *OPT) subnet() (source netip.Prefix, scope uint8) {
	for code, value := range o.All() {
		if code == OptionClientSubnet {
			return ParseSubnet(value)
		}
	}
	return netip.Prefix{}, 0
}

// ParseSubnet reads the value of a client subnet option. If that is not valid, nor is the source.
func ParseSubnet(value []byte) (source netip.Prefix, scope uint8) {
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

// clientSubnet falls back on the response, which echoes the query's.
func (r *Row) clientSubnet() Value {
	source, _ := r.QueryOPT.subnet()
	if !source.IsValid() {
		source, _ = r.ResponseOPT.subnet()
	}
	return r.Text(source.IsValid(), source.AppendTo)
}

func (r *Row) clientSubnetScope() Value {
	source, scope := r.ResponseOPT.subnet()
	return number(source.IsValid(), scope)
}

func (r *Row) optionCodes(o *OPT) Value {
	return r.Text(o.hasOptions, func(dst []byte) []byte {
		for code := range o.All() {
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
	for code, value := range r.ResponseOPT.All() {
		if code == OptionExtendedError && len(value) >= 2 {
			list = appendToList(list, binary.BigEndian.Uint16(value))
		}
	}
	return r.unlessEmpty(list)
}

func (r *Row) extendedErrorText() Value {
	text := r.scratch[:0]
	for code, value := range r.ResponseOPT.All() {
		if code != OptionExtendedError || len(value) < 2 {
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
