// Package mmdb makes small databases in the MaxMind format, for tests.
package mmdb

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"
)

// A Map is a record or a part of one. Its values are strings, uint32s or Maps.
type Map map[string]any

// Country returns a record of a country or city database.
func Country(code string) Map { return Map{"country": Map{"iso_code": code}} }

// AS returns a record of an ASN database.
func AS(number uint32, organization string) Map {
	return Map{"autonomous_system_number": number, "autonomous_system_organization": organization}
}

// A branch leads to a node, to a record, or nowhere.
type branch struct {
	node   int
	record Map
}

// Bytes returns a database of IP version 4 or 6. Its networks must not overlap.
func Bytes(ipVersion uint32, networks map[string]Map) []byte {
	nodes := make([][2]branch, 1)
	for _, network := range slices.Sorted(maps.Keys(networks)) {
		prefix := netip.MustParsePrefix(network)
		address, bits := prefix.Addr().AsSlice(), prefix.Bits()
		if ipVersion == 6 && prefix.Addr().Is4() {
			address, bits = append(make([]byte, 12), address...), bits+96
		}
		side := func(bit int) byte { return address[bit/8] >> (7 - bit%8) & 1 }
		at := 0
		for bit := range bits - 1 {
			if nodes[at][side(bit)].node == 0 {
				nodes[at][side(bit)].node = len(nodes)
				nodes = append(nodes, [2]branch{})
			}
			at = nodes[at][side(bit)].node
		}
		nodes[at][side(bits-1)].record = networks[network]
	}

	// The data begins with 16 zeros, and branches count it from the end of the nodes.
	var tree []byte
	data := make([]byte, 16)
	for _, node := range nodes {
		for _, b := range node {
			target := b.node
			if b.record != nil {
				target, data = len(nodes)+len(data), appendValue(data, b.record)
			} else if target == 0 {
				target = len(nodes)
			}
			tree = binary.BigEndian.AppendUint32(tree, uint32(target))
		}
	}
	return appendValue(slices.Concat(tree, data, []byte("\xab\xcd\xefMaxMind.com")), Map{
		"binary_format_major_version": uint32(2), "database_type": "test",
		"ip_version": ipVersion, "node_count": uint32(len(nodes)), "record_size": uint32(32),
	})
}

func appendValue(dst []byte, value any) []byte {
	const stringType, uint32Type, mapType = 2 << 5, 6 << 5, 7 << 5
	switch v := value.(type) {
	case string:
		if len(v) >= 29 {
			return append(append(dst, stringType|29, byte(len(v)-29)), v...)
		}
		return append(append(dst, stringType|byte(len(v))), v...)
	case uint32:
		return binary.BigEndian.AppendUint32(append(dst, uint32Type|4), v)
	case Map:
		dst = append(dst, mapType|byte(len(v)))
		for _, key := range slices.Sorted(maps.Keys(v)) {
			dst = appendValue(appendValue(dst, key), v[key])
		}
		return dst
	}
	panic(fmt.Sprintf("mmdb: cannot write a %T", value))
}
