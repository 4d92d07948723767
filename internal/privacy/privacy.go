// Package privacy hides clients: it cuts addresses to prefixes, replaces them
// by keyed pseudonyms, and does the same to the EDNS options that carry them.
package privacy

// Prefixes says how many bits of an address are kept. Zero keeps them all.
type Prefixes struct{ IPv4, IPv6 uint8 }

func (p Prefixes) bits(ipv6 bool) int {
	prefix, whole := p.IPv4, 32
	if ipv6 {
		prefix, whole = p.IPv6, 128
	}
	if prefix == 0 {
		return whole
	}
	return min(int(prefix), whole)
}

// A Mask turns real addresses into stored ones. It is not safe for concurrent use.
type Mask struct {
	prefixes   Prefixes
	pseudonyms *cryptoPAn
	buf        [16]byte
}

// NewMask returns a mask that keeps the given prefixes and, with a key,
// replaces them by pseudonyms.
func NewMask(prefixes Prefixes, key *[KeySize]byte) *Mask {
	m := &Mask{prefixes: prefixes}
	if key != nil {
		m.pseudonyms = newCryptoPAn(key)
	}
	return m
}

// Address returns what is stored for addr, whose first four bytes hold an IPv4
// address: as many bytes as the prefix needs (RFC 8618 section 6.2.4). They are
// valid until the mask is used again.
func (m *Mask) Address(addr *[16]byte, ipv6 bool) []byte {
	m.buf = *addr
	return m.hide(m.prefixes.bits(ipv6))
}

// hide returns the stored form of the first bits of m.buf.
func (m *Mask) hide(bits int) []byte {
	if m.pseudonyms != nil {
		m.pseudonyms.pseudonymize(&m.buf, bits)
	}
	if spare := -bits & 7; spare != 0 {
		m.buf[bits/8] &= 0xff << spare
	}
	return m.buf[:(bits+7)/8]
}
