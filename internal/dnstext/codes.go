package dnstext

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// A Registry names the values of one DNS field. Values without a name are
// written with the registry's prefix, as in RFC 3597: TYPE65280.
type Registry struct {
	prefix string
	limit  uint16
	names  map[uint16]string
	// low repeats the start of names, where nearly all traffic is.
	low [256]string
}

// The registries.
var (
	Types = newRegistry("TYPE", math.MaxUint16, dns.TypeToString,
		map[uint16]string{
			0: "", 11: "WKS", 22: "NSAP", 38: "A6", 40: "SINK", 66: "DSYNC", 67: "HHIT", 68: "BRID",
			259: "DOA", 262: "WALLET", 263: "CLA", 264: "IPN", 65535: "",
		})
	Classes = newRegistry("CLASS", math.MaxUint16, dns.ClassToString, nil)
	Opcodes = newRegistry("OPCODE", 15, dns.OpcodeToString, map[uint16]string{6: "DSO"})
	// In a header 16 is BADVERS; it is BADSIG only inside a TSIG record.
	Rcodes = newRegistry("RCODE", 4095, dns.RcodeToString, map[uint16]string{4: "NOTIMP", 16: "BADVERS"})
)

func newRegistry[K int | uint16](prefix string, limit uint16, names map[K]string, corrections map[uint16]string) *Registry {
	r := &Registry{prefix: prefix, limit: limit, names: map[uint16]string{}}
	for value, name := range names {
		r.names[uint16(value)] = name
	}
	maps.Copy(r.names, corrections)
	for value := range r.low {
		r.low[value] = r.names[uint16(value)]
	}
	return r
}

// Append appends the name of value.
func (r *Registry) Append(dst []byte, value uint16) []byte {
	var name string
	if int(value) < len(r.low) {
		name = r.low[value]
	} else {
		name = r.names[value]
	}
	if name == "" {
		return strconv.AppendUint(append(dst, r.prefix...), uint64(value), 10)
	}
	return append(dst, name...)
}

// Name returns the name of value.
func (r *Registry) Name(value uint16) string { return string(r.Append(nil, value)) }

// Names returns all names, in the order of their values.
func (r *Registry) Names() (names []string) {
	for _, value := range slices.Sorted(maps.Keys(r.names)) {
		if name := r.names[value]; name != "" {
			names = append(names, name)
		}
	}
	return names
}

// Parse takes a name in any case, or a number with or without the prefix.
func (r *Registry) Parse(text string) (uint16, error) {
	for value, name := range r.names {
		if name != "" && strings.EqualFold(name, text) {
			return value, nil
		}
	}
	value, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(text), r.prefix), 10, 16)
	if err != nil || value > uint64(r.limit) {
		return 0, fmt.Errorf("unknown %s %q", strings.ToLower(r.prefix), text)
	}
	return uint16(value), nil
}
