//go:build linux && libpcap

package capture

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestFilterOnEachLinkType(t *testing.T) {
	headers := []struct {
		linkType LinkType
		header   []byte
	}{
		{LinkEthernet, overEthernet(nil, unix.ETH_P_IP)},
		{LinkNull, []byte{2, 0, 0, 0}},
		{LinkNull, []byte{0, 0, 0, 2}},
		{LinkLoop, []byte{0, 0, 0, 2}},
		{LinkPPP, halves(0xff03, 0x0021)},
		{LinkRaw, nil},
		{LinkIPv4, nil},
		{LinkLinuxSLL, halves(0, 1, 6, 0, 0, 0, 0, unix.ETH_P_IP)},
		{LinkLinuxSLL2, halves(unix.ETH_P_IP, 0, 0, 1, 1, 6, 0, 0, 0, 0)},
	}
	var b Batch
	var want []int64
	for i, h := range headers {
		on := &Interface{LinkType: h.linkType}
		for _, port := range []uint16{1, 7, 2} {
			data := slices.Concat(h.header, overIPv4(unix.IPPROTO_UDP, betweenPorts(port, 53)))
			b.Frames = append(b.Frames, Frame{Time: int64(10*i) + int64(port), Data: data, Length: uint32(len(data)), Interface: on})
		}
		b.Frames = append(b.Frames, Frame{Interface: on})
		want = append(want, int64(10*i+7))
	}
	f, err := CompileFilter("udp src port 7 and host 192.0.2.1")
	if err != nil {
		t.Fatal(err)
	}
	removed, err := f.Apply(&b)
	var got []int64
	for _, frame := range b.Frames {
		got = append(got, frame.Time)
	}
	if err != nil || removed != 3*len(headers) || !slices.Equal(got, want) {
		t.Errorf("removed %d and kept %v (%v), want %v", removed, got, err, want)
	}
}

func TestFilterKeepsFramesThatItCannotJudge(t *testing.T) {
	f, err := CompileFilter("vlan 5")
	if err != nil {
		t.Fatal(err)
	}
	raw := Frame{Data: overIPv4(unix.IPPROTO_UDP, nil), Interface: &Interface{LinkType: LinkRaw}}
	for range 2 {
		b := Batch{Frames: []Frame{raw, seenOn("", Inbound, numberedQuery(1, 0x8100, 6)), seenOn("", Inbound, numberedQuery(2, 0x8100, 5))}}
		removed, err := f.Apply(&b)
		if removed != 1 || queryNumber(b.Frames[1]) != 2 || err == nil || !strings.Contains(err.Error(), "link type 101") {
			t.Errorf("removed %d frames: %v", removed, err)
		}
	}
}

func TestCompileFilterRefusesNonsense(t *testing.T) {
	for _, expression := range []string{"port and", "udp\x00 and port 53"} {
		if _, err := CompileFilter(expression); err == nil {
			t.Errorf("%q compiles", expression)
		}
	}
}
