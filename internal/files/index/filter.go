package index

import (
	"cmp"
	"math/rand/v2"
	"net/netip"

	"github.com/cespare/xxhash/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// A Filter is a Bloom filter of a block's clients, and of the last label and the
// last two labels of its query names. It is wrong about one absent key in 46, at most.
type Filter []byte

const probes = 5

// filterSize gives each key one byte, and up to two while the filter stays near
// a hundredth of its block. The probes of a very short filter would coincide.
func filterSize(keys, blockSize int) int { return max(keys, min(2*keys, blockSize/96), 32) }

// bit returns where the nth probe of a key lands.
func (f Filter) bit(key uint64, n uint32) (index uint64, mask byte) {
	position := uint64(uint32(key)+n*uint32(key>>32)) * uint64(8*len(f)) >> 32
	return position / 8, 1 << (position % 8)
}

func (f Filter) add(key uint64) {
	for n := range uint32(probes) {
		index, mask := f.bit(key, n)
		f[index] |= mask
	}
}

func (f Filter) has(key uint64) bool {
	for n := range uint32(probes) {
		if index, mask := f.bit(key, n); len(f) == 0 || f[index]&mask == 0 {
			return false
		}
	}
	return true
}

// MayHaveClient reports whether a block with these parameters may have a client
// in wanted. It can rule out only one address, or one prefix as stored.
func (f Filter) MayHaveClient(wanted netip.Prefix, storage *cdns.StorageParameters) bool {
	stored := storedPrefix(wanted.Addr(), storage)
	return wanted.Bits() < stored.Bits() || f.has(clientKey(stored.Addr().AsSlice()))
}

// MayHaveName reports whether the block may have a query name that is or ends in
// suffix, which is in wire format.
func (f Filter) MayHaveName(suffix []byte) bool {
	var lower [2*64 + 1]byte
	_, lastTwo := lastLabels(suffix)
	return len(suffix) <= 1 || f.has(lowerNameKey(dnsmsg.AppendLower(lower[:0], lastTwo)))
}

func storedPrefix(client netip.Addr, storage *cdns.StorageParameters) netip.Prefix {
	bits := storage.ClientPrefixIPv6
	if client.Is4() {
		bits = storage.ClientPrefixIPv4
	}
	return netip.PrefixFrom(client, cmp.Or(int(bits), client.BitLen())).Masked()
}

// clientKey fills an address up with zeros, so that it is the same key whether
// it is stored whole or as a prefix.
func clientKey(address []byte) uint64 {
	var whole [16]byte
	copy(whole[:], address)
	return xxhash.Sum64(whole[:])
}

func lowerNameKey(name []byte) uint64 { return xxhash.Sum64(name) }

// lastLabels returns the ends of a name that have at most one and two labels.
func lastLabels(name []byte) (last, lastTwo []byte) {
	last, lastTwo = name, name
	for len(last) > 1 && 2+int(last[0]) < len(last) {
		last, lastTwo = last[1+int(last[0]):], last
	}
	return last, lastTwo
}

// A keySet tells which keys are new.
type keySet struct {
	slots []uint64 // at most half full; zero is an empty one
	used  int
}

// scatter keeps clients, who can work keys out, from choosing their slots.
var scatter = rand.Uint64() | 1

func (s *keySet) reset() {
	clear(s.slots)
	s.used = 0
}

// add reports whether key is new.
func (s *keySet) add(key uint64) bool {
	if 2*s.used >= len(s.slots) {
		s.grow()
	}
	return s.insert(key)
}

func (s *keySet) grow() {
	old := s.slots
	s.slots, s.used = make([]uint64, max(2*len(old), 1024)), 0
	for _, key := range old {
		if key != 0 {
			s.insert(key)
		}
	}
}

func (s *keySet) insert(key uint64) (isNew bool) {
	key |= 1 << 63
	for i := key * scatter >> 32; ; i++ {
		switch slot := &s.slots[i&uint64(len(s.slots)-1)]; *slot {
		case key:
			return false
		case 0:
			*slot = key
			s.used++
			return true
		}
	}
}
