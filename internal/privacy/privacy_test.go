package privacy

import (
	"bytes"
	"math/bits"
	"net/netip"
	"testing"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

// The sample key of the Crypto-PAn authors' distribution.
var sampleKey = [KeySize]byte{
	21, 34, 23, 141, 51, 164, 207, 128, 19, 10, 91, 22, 73, 144, 125, 16,
	216, 152, 143, 131, 121, 121, 101, 39, 98, 87, 76, 45, 42, 132, 34, 2,
}

func stored(m *Mask, addr netip.Addr) []byte {
	var raw [16]byte
	copy(raw[:], addr.AsSlice())
	return bytes.Clone(m.Address(&raw, addr.Is6()))
}

// The IPv4 values are from the authors' sample trace. They give none for IPv6;
// those are the ones published with Yawning Angel's Go implementation.
func TestPublishedPseudonyms(t *testing.T) {
	m := NewMask(Prefixes{}, &sampleKey)
	for original, want := range map[string]string{
		"128.11.68.132":   "135.242.180.132",
		"129.118.74.4":    "134.136.186.123",
		"130.132.252.244": "133.68.164.234",
		"141.223.7.43":    "141.167.8.160",
		"152.163.225.39":  "151.140.114.167",
		"192.102.249.13":  "252.138.62.131",
		"195.205.63.100":  "255.186.223.5",
		"198.51.77.238":   "249.18.186.254",
		"::1":             "78ff:f001:9fc0:20df:8380:b1f1:704:ed",
		"2001:db8::1":     "4401:2bc:603f:d91d:27f:ff8e:e6f1:dc1e",
		"2001:db8::2":     "4401:2bc:603f:d91d:27f:ff8e:e6f1:dc1c",
	} {
		if got, _ := netip.AddrFromSlice(stored(m, netip.MustParseAddr(original))); got.String() != want {
			t.Errorf("%s became %s, want %s", original, got, want)
		}
	}
}

func sharedBits(a, b []byte) int {
	for i := range a {
		if a[i] != b[i] {
			return 8*i + bits.LeadingZeros8(a[i]^b[i])
		}
	}
	return 8 * len(a)
}

func TestPseudonymsPreservePrefixesAndCombineWithThem(t *testing.T) {
	whole := NewMask(Prefixes{}, &sampleKey)
	property.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
		raw := rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "address")
		shared := rapid.IntRange(0, 8*size-1).Draw(t, "shared")
		a, _ := netip.AddrFromSlice(raw)
		raw[shared/8] ^= 0x80 >> (shared % 8)
		b, _ := netip.AddrFromSlice(raw)
		if got := sharedBits(stored(whole, a), stored(whole, b)); got != shared {
			t.Fatalf("%v and %v share %d bits, their pseudonyms %d", a, b, shared, got)
		}

		kept := shared + 1
		pseudonym, _ := netip.AddrFromSlice(stored(whole, a))
		want := netip.PrefixFrom(pseudonym, kept).Masked().Addr().AsSlice()[:(kept+7)/8]
		if got := stored(NewMask(Prefixes{uint8(kept), uint8(kept)}, &sampleKey), a); !bytes.Equal(got, want) {
			t.Fatalf("%v/%d became %x, want %x", a, kept, got, want)
		}
	})
}

var optionCases = []struct{ name, options, want string }{
	{"subnet", "\x00\x08\x00\x08\x00\x01\x20\x18\xc0\x00\xff\x4d", "\x00\x08\x00\x07\x00\x01\x14\x14\xc0\x00\xf0"},
	{"short subnet", "\x00\x08\x00\x05\x00\x01\x08\x00\xc0", "\x00\x08\x00\x05\x00\x01\x08\x00\xc0"},
	{"more address than prefix", "\x00\x08\x00\x08\x00\x01\x00\x00\xc0\x00\x02\x4d", "\x00\x08\x00\x04\x00\x01\x00\x00"},
	{"IPv6 subnet", "\x00\x08\x00\x0a\x00\x02\x30\x00\x20\x01\x0d\xb8\x12\x34", "\x00\x08\x00\x08\x00\x02\x20\x00\x20\x01\x0d\xb8"},
	{"unknown family", "\x00\x08\x00\x05\x00\x09\x08\x00\xc0", "\x00\x08\x00\x05\x00\x00\x00\x00\x00"},
	{"cookie, then NSID", "\x00\x0a\x00\x02ck\x00\x03\x00\x02id", "\x00\x0a\x00\x02\x00\x00\x00\x03\x00\x02id"},
	{"vendor's option", "\xfd\xe9\x00\x03mac", "\xfd\xe9\x00\x03\x00\x00\x00"},
	{"extended error", "\x00\x0f\x00\x05\x00\x12who", "\x00\x0f\x00\x05\x00\x12\x00\x00\x00"},
	{"cut option", "\x00\x08\x00\x09\xc0\x00", "\x00\x00\x00\x00\x00\x00"},
}

func TestAppendOptions(t *testing.T) {
	m := NewMask(Prefixes{20, 32}, nil)
	for _, tc := range optionCases {
		if got := m.AppendOptions([]byte("x"), []byte(tc.options)); string(got) != "x"+tc.want {
			t.Errorf("%s: got %q, want %q", tc.name, got[1:], tc.want)
		}
	}
}

func FuzzAppendOptions(f *testing.F) {
	for _, tc := range optionCases {
		f.Add([]byte(tc.options))
	}
	m := NewMask(Prefixes{20, 32}, nil)
	f.Fuzz(func(t *testing.T, options []byte) {
		once := m.AppendOptions(nil, options)
		if twice := m.AppendOptions(nil, once); len(once) > len(options) || !bytes.Equal(once, twice) {
			t.Fatalf("%q became %q, and then %q", options, once, twice)
		}
	})
}
