package reassembly

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

func usualFrames() [][]byte {
	response := packets.Response(query)
	return [][]byte{
		packets.Ethernet(packets.UDP(client, server, query)),
		packets.Ethernet(packets.UDP(server, client, response)),
		packets.Ethernet(packets.UDP(packets.Client6, packets.Server6, query)),
		packets.Ethernet(packets.UDP(packets.Server6, packets.Client6, response)),
	}
}

// checkShortcut reports whether the shortcut takes a frame.
func checkShortcut(t *testing.T, d *Decoder, f *capture.Frame) bool {
	t.Helper()
	var got, want packet
	if !d.decodeUsual(f, &got) {
		return false
	}
	d.decodeAny(f, &want)
	// These only lead from one header to the next.
	want.depth, want.protocol, want.onVLAN, want.hasPorts = 0, 0, false, false
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%x: got %+v, want %+v", f.Data, got, want)
	}
	return true
}

func TestShortcutDecodesAsTheWalkDoes(t *testing.T) {
	listed := defaults()
	listed.Servers = []netip.Prefix{netip.PrefixFrom(server.Addr(), 32), netip.PrefixFrom(packets.Server6.Addr(), 128)}
	for _, d := range []*Decoder{NewDecoder(defaults()), NewDecoder(listed)} {
		for _, data := range usualFrames() {
			if !checkShortcut(t, d, &capture.Frame{Time: 1, Data: data, Interface: ethernet}) {
				t.Errorf("%x does not take the shortcut", data)
			}
			checkShortcut(t, d, &capture.Frame{Data: data, Interface: &capture.Interface{LinkType: capture.LinkLinuxSLL}})
			checkShortcut(t, d, &capture.Frame{Data: data, Interface: ethernet, Length: uint32(len(data) + 1)})
			checkShortcut(t, d, &capture.Frame{Data: append(slices.Clone(data), 0), Interface: ethernet})
			for at := range data {
				checkShortcut(t, d, &capture.Frame{Data: data[:at], Interface: ethernet})
				for value := range 256 {
					checkShortcut(t, d, &capture.Frame{Data: patched(data, at, byte(value)), Interface: ethernet})
				}
			}
		}
	}
}

func FuzzShortcut(f *testing.F) {
	for _, data := range usualFrames() {
		f.Add(data)
	}
	d := NewDecoder(defaults())
	f.Fuzz(func(t *testing.T, data []byte) { checkShortcut(t, d, &capture.Frame{Data: data, Interface: ethernet}) })
}
