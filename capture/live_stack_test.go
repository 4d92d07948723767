//go:build linux

package capture

import (
	"bytes"
	"encoding/binary"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func (r *rig) awaitForwarding(ports ...string) {
	r.t.Helper()
	for _, port := range ports {
		for deadline := time.Now().Add(livePatience); ; time.Sleep(10 * time.Millisecond) {
			out, err := r.Command("ip", "-details", "link", "show", port).Output()
			if bytes.Contains(out, []byte("state forwarding")) {
				break
			}
			if time.Now().After(deadline) {
				r.t.Fatalf("%s does not forward: %v %s", port, err, out)
			}
		}
	}
	r.AwaitUp("br0")
}

// awaitTopology waits until the taps match the interfaces as they are now.
func (r *rig) awaitTopology() {
	r.t.Helper()
	var links topology
	r.must(r.Do(func() (err error) {
		links, err = listLinks()
		return err
	}))
	l := r.live
	var m muting
	if l.targets[0].Name == anyInterface {
		m = links.stacking().muting
	}
	r.await("the watcher", func() bool {
		l.control.Lock()
		defer l.control.Unlock()
		sites := l.sites(l.targets[0], links, m)
		current := slices.DeleteFunc(slices.Clone(l.taps), (*tap).retired)
		return len(current) == len(sites) && !slices.ContainsFunc(current, func(t *tap) bool {
			return !slices.Contains(sites, t.site) || !reflect.DeepEqual(t.muting, m)
		})
	})
}

func TestLiveAnyRecordsBridgedPacketsOnce(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		r.open("any")
		uplink, container := r.Wire("eth0"), r.Wire("veth0")
		r.Wire("veth1")
		r.IP("link add br0 address 02:00:00:00:00:01 type bridge", "link set br0 up",
			"link set eth0 master br0", "link set veth0 master br0", "link set veth1 master br0")
		r.awaitForwarding("eth0", "veth0", "veth1")
		r.awaitTopology()
		flooded := func(frame []byte) []byte { return append(halves(0x0200, 0, 9), frame[6:]...) }

		toHost, forwarded, fromHost := numberedQuery(1, 0x8100, 5), flooded(numberedQuery(2)), flooded(numberedQuery(3, 0x8100, 5))
		uplink.Send(toHost)
		container.Send(forwarded)
		r.Injector("br0").Send(fromHost)
		r.awaitFrames(3)

		r.IP("link set eth0 nomaster")
		r.awaitTopology()
		r.Injector("eth0").Send(numberedQuery(4))
		r.expect(seenOn("eth0", Inbound, toHost), seenOn("veth0", Inbound, forwarded), seenOn("br0", Outbound, fromHost),
			seenOn("eth0", Outbound, numberedQuery(4)))
	})
}

func TestLiveAnyRecordsStackedPacketsOnce(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		wire := r.Wire("eth0")
		r.IP("link add upper link eth0 address 02:00:00:00:00:01 type macvlan", "link set upper up")
		r.AwaitUp("upper")
		r.Veth("left", r.Namespace, "right")
		r.open("any")
		wire.Send(numberedQuery(1))
		r.Injector("upper").Send(numberedQuery(2))
		r.Injector("left").Send(numberedQuery(3))
		r.expect(seenOn("eth0", Inbound, numberedQuery(1)), seenOn("eth0", Outbound, numberedQuery(2)), seenOn("right", Inbound, numberedQuery(3)))
	})
}

// Bonds and VLAN devices are modules that the kernel under test may lack.
func TestStacking(t *testing.T) {
	const tag5, tag6 = 0x8100_0005, 0x8100_0006
	for name, c := range map[string]struct {
		links []netLink // indexed from 1
		want  stacking
	}{
		"VLAN on a bond": {
			[]netLink{{master: 3}, {master: 3}, {kind: "bond"}, {kind: "vlan", parent: 3, tag: tag5}},
			stacking{muting{indexSet{{3, 4}}, indexSet{{3, 4}}, nil}, map[int32]uint32{}},
		},
		"VLAN device whose parent is in another namespace": {
			[]netLink{{kind: "vlan", tag: tag5}},
			stacking{muting{}, map[int32]uint32{}},
		},
		"VLAN on a bridge on a bond": {
			[]netLink{{master: 2}, {kind: "bond", master: 3}, {kind: "bridge"}, {kind: "vlan", parent: 3, tag: tag5}},
			stacking{muting{indexSet{{2, 4}}, indexSet{{1, 2}, {4, 4}}, nil}, map[int32]uint32{}},
		},
		"bridge on one VLAN of a bond": {
			[]netLink{{master: 2}, {kind: "bond"}, {kind: "vlan", parent: 2, master: 4, tag: tag5}, {kind: "bridge"}, {kind: "veth", master: 4}},
			stacking{muting{indexSet{{2, 4}}, indexSet{{2, 3}, {5, 5}}, []linkVLAN{{1, 5}}}, map[int32]uint32{4: tag5, 5: tag5}},
		},
		"bridge between VLANs": {
			[]netLink{{}, {kind: "vlan", parent: 1, master: 4, tag: tag6}, {kind: "vlan", parent: 1, master: 4, tag: tag5}, {kind: "bridge"}},
			stacking{muting{indexSet{{2, 4}}, indexSet{{2, 3}}, []linkVLAN{{1, 5}, {1, 6}}}, map[int32]uint32{}},
		},
		"veth pair into a bridge": {
			[]netLink{{kind: "veth", parent: 2}, {kind: "veth", parent: 1, master: 3}, {kind: "bridge"}},
			stacking{muting{indexSet{{1, 1}, {3, 3}}, indexSet{{1, 2}}, nil}, map[int32]uint32{}},
		},
	} {
		links := topology{}
		for i, link := range c.links {
			link.index = int32(i + 1)
			links[link.index] = &link
		}
		if got := links.stacking(); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestUntaggedFramesGetTheVLANOfTheirBridge(t *testing.T) {
	d := newDevice(1, "br5")
	d.tag = 0x8100_0005
	var b Batch
	b.addPacket(&packet{data: numberedQuery(1), ethernet: true}, d)
	b.addPacket(&packet{data: numberedQuery(1), ethernet: true, tag: 0x88a8_0006}, d)
	b.addPacket(&packet{data: numberedQuery(1, 0x8100, 7), ethernet: true}, d)
	for i, want := range [][]byte{numberedQuery(1, 0x8100, 5), numberedQuery(1, 0x88a8, 6), numberedQuery(1, 0x8100, 7)} {
		if got := b.Frames[i].Data; !bytes.Equal(got, want) {
			t.Errorf("got %x, want %x", got, want)
		}
	}
}

func vlanLinkMessage() []byte {
	order := binary.NativeEndian
	attribute := func(kind uint16, values ...[]byte) []byte {
		value := slices.Concat(values...)
		header := order.AppendUint16(order.AppendUint16(nil, uint16(4+len(value))), kind)
		return slices.Concat(header, value, make([]byte, -len(value)&3))
	}
	return slices.Concat(make([]byte, 4), order.AppendUint32(nil, 7), make([]byte, 8),
		attribute(unix.IFLA_IFNAME, []byte("eth0.5\x00")),
		attribute(unix.IFLA_LINK, order.AppendUint32(nil, 2)),
		attribute(unix.IFLA_LINKINFO, attribute(unix.IFLA_INFO_KIND, []byte("vlan\x00")),
			attribute(unix.IFLA_INFO_DATA, attribute(unix.IFLA_VLAN_PROTOCOL, halves(0x88a8)), attribute(unix.IFLA_VLAN_ID, order.AppendUint16(nil, 5)))))
}

func TestParseVLANLink(t *testing.T) {
	want := netLink{index: 7, name: "eth0.5", kind: "vlan", parent: 2, tag: 0x88a8_0005}
	if got := *parseLink(vlanLinkMessage()); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func FuzzParseLink(f *testing.F) {
	f.Add(vlanLinkMessage())
	f.Fuzz(func(t *testing.T, message []byte) {
		if link := parseLink(message); link != nil && strings.ContainsRune(link.name, 0) {
			t.Errorf("the name %q runs past its end", link.name)
		}
	})
}
