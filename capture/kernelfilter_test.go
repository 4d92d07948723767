//go:build linux

package capture

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

type filterVerdict int

const (
	neverPasses filterVerdict = iota
	passesWithTunnels
	alwaysPasses
)

type filterCase struct {
	frame   []byte
	verdict filterVerdict
}

// filterCases puts each kind of payload under each kind of header.
func filterCases() map[string]filterCase {
	const udp, tcp = unix.IPPROTO_UDP, unix.IPPROTO_TCP
	v4 := func(packet []byte) []byte { return overEthernet(packet, unix.ETH_P_IP) }
	v6 := func(packet []byte) []byte { return overEthernet(packet, unix.ETH_P_IPV6) }
	extension := func(next uint8, rest []byte) []byte { return slices.Concat([]byte{next, 1}, make([]byte, 14), rest) }
	carriers := map[string]func(uint8, []byte) []byte{
		"IPv4": func(p uint8, b []byte) []byte { return v4(overIPv4(p, b)) },
		"IPv6": func(p uint8, b []byte) []byte { return v6(overIPv6(p, b)) },
		"IPv4 options": func(p uint8, b []byte) []byte {
			packet := overIPv4(p, append(bytes.Repeat(halves(53), 4), b...))
			packet[0], packet[6] = 0x47, 0x40
			return v4(packet)
		},
		"IPv6 extensions": func(p uint8, b []byte) []byte { return v6(overIPv6(0, extension(60, extension(p, b)))) },
		"VLAN":            func(p uint8, b []byte) []byte { return overEthernet(overIPv4(p, b), 0x8100, 0xa005, 0x0800) },
		"priority tag":    func(p uint8, b []byte) []byte { return overEthernet(overIPv4(p, b), 0x8100, 0, 0x0800) },
		"QinQ":            func(p uint8, b []byte) []byte { return overEthernet(overIPv6(p, b), 0x88a8, 5, 0x8100, 6, 0x86dd) },
		"old QinQ":        func(p uint8, b []byte) []byte { return overEthernet(overIPv4(p, b), 0x9100, 5, 0x8100, 6, 0x0800) },
		"MPLS":            func(p uint8, b []byte) []byte { return overEthernet(overIPv4(p, b), 0x8847, 1, 0x0040, 2, 0x0140) },
		"PPPoE in VLAN": func(p uint8, b []byte) []byte {
			return overEthernet(overIPv6(p, b), 0x8100, 7, 0x8864, 0x1100, 1, 66, 0x0057)
		},
	}
	cases := map[string]filterCase{}
	for name, carry := range carriers {
		for payload, c := range map[string]filterCase{
			"UDP query":    {carry(udp, betweenPorts(4000, 53)), alwaysPasses},
			"UDP response": {carry(udp, betweenPorts(53, 4000)), alwaysPasses},
			"TCP query":    {carry(tcp, betweenPorts(4000, 53)), alwaysPasses},
			"TCP response": {carry(tcp, betweenPorts(5353, 4000)), alwaysPasses},
			"other UDP":    {carry(udp, betweenPorts(4000, 123)), neverPasses},
			"other TCP":    {carry(tcp, betweenPorts(4000, 4789)), neverPasses},
			"SCTP":         {carry(unix.IPPROTO_SCTP, betweenPorts(53, 53)), neverPasses},
			"unreachable":  {carry(unix.IPPROTO_ICMP, betweenPorts(0x0303, 0)), alwaysPasses},
			"exceeded":     {carry(unix.IPPROTO_ICMP, betweenPorts(0x0b00, 0)), alwaysPasses},
			"ping":         {carry(unix.IPPROTO_ICMP, betweenPorts(0x0800, 53)), neverPasses},
			"too big":      {carry(unix.IPPROTO_ICMPV6, betweenPorts(0x0200, 0)), alwaysPasses},
			"ping6":        {carry(unix.IPPROTO_ICMPV6, betweenPorts(0x8000, 53)), neverPasses},
			"AH":           {carry(unix.IPPROTO_AH, betweenPorts(0, 0)), alwaysPasses},
			"GRE":          {carry(unix.IPPROTO_GRE, betweenPorts(0, 0x0800)), passesWithTunnels},
			"IPv4 inside":  {carry(unix.IPPROTO_IPIP, overIPv4(udp, betweenPorts(1, 53))), passesWithTunnels},
			"IPv6 inside":  {carry(unix.IPPROTO_IPV6, overIPv6(udp, betweenPorts(1, 53))), passesWithTunnels},
			"VXLAN":        {carry(udp, betweenPorts(4000, 4789)), passesWithTunnels},
			"VXLAN-GPE":    {carry(udp, betweenPorts(4000, 4790)), passesWithTunnels},
			"GRE in UDP":   {carry(udp, betweenPorts(4000, 4754)), passesWithTunnels},
			"MPLS in UDP":  {carry(udp, betweenPorts(4000, 6635)), passesWithTunnels},
			"TZSP":         {carry(udp, betweenPorts(4000, 37008)), passesWithTunnels},
			"GTP-U":        {carry(udp, betweenPorts(4000, 2152)), passesWithTunnels},
			"GENEVE":       {carry(udp, betweenPorts(4000, 6081)), passesWithTunnels},
		} {
			cases[payload+" in "+name] = c
		}
	}
	other := betweenPorts(4000, 123)
	first, last := overIPv4(udp, other), overIPv4(udp, other)
	first[6], last[7] = 0x20, 3
	for name, frame := range map[string][]byte{
		"first fragment":  v4(first),
		"last fragment":   v4(last),
		"IPv6 fragment":   v6(overIPv6(0, extension(44, other))),
		"many extensions": v6(overIPv6(0, extension(60, extension(43, extension(udp, other))))),
		"many tags":       overEthernet(overIPv4(udp, other), 0x8100, 1, 0x8100, 2, 0x8100, 3, 0x8100, 4, 0x0800),
		"many labels":     overEthernet(overIPv4(udp, other), 0x8847, 1, 0, 2, 0, 3, 0, 4, 0x0100),
		"VN-Tag":          overEthernet(overIPv4(udp, other), 0x8926, 0, 20, 0x8100, 5, 0x0800),
		"timestamp tag":   overEthernet(overIPv4(udp, other), 0x8100, 5, 0x8988, 0, 0, 0, 0x0800),
		"FabricPath":      overEthernet(numberedQuery(0), 0x8903, 0x60),
		"pseudowire":      overEthernet(numberedQuery(0), 0x8847, 1, 0x0140, 0, 0),
		"SNAP":            overEthernet(overIPv4(udp, other), 52, 0xaaaa, 0x0300, 0, 0x0800),
	} {
		cases[name] = filterCase{frame, alwaysPasses}
	}
	cases["ARP"] = filterCase{overEthernet(other, unix.ETH_P_ARP), neverPasses}
	cases["spanning tree"] = filterCase{overEthernet(other, 26, 0x4242), neverPasses}
	return cases
}

func TestKernelFilter(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		wire, cases := r.Wire("eth0"), filterCases()
		for direction, sender := range map[Direction]interface{ Send(...[]byte) }{Inbound: wire, Outbound: r.Injector("eth0")} {
			for _, tunnels := range []bool{false, true} {
				r.openWith(LiveOptions{Interfaces: []string{"eth0"}, Ports: []uint16{53, 5353}, Tunnels: tunnels})
				var want []Frame
				for _, c := range cases {
					sender.Send(c.frame)
					if c.verdict == alwaysPasses || c.verdict == passesWithTunnels && tunnels {
						want = append(want, seenOn("eth0", direction, c.frame))
					}
				}
				r.expect(want...)
			}
		}
	})
}

func TestKernelFilterWithMostPorts(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		// Kernels that have no such limit for each namespace default to this one.
		_ = r.Do(func() error { return os.WriteFile("/proc/sys/net/core/optmem_max", []byte("20480"), 0) })
		wire := r.Wire("eth0")
		var ports []uint16
		for i := range uint16(MaxPorts) {
			ports = append(ports, 1000+2*i)
		}
		r.openWith(LiveOptions{Interfaces: []string{"eth0"}, Ports: ports, Tunnels: true})
		r.must(r.live.Select(ports, true))
		err := r.live.Select(append(ports, 1), true)
		if want := fmt.Sprintf("a live capture takes from 1 to %d ports, not %d", MaxPorts, MaxPorts+1); fmt.Sprint(err) != want {
			r.t.Errorf("got %v, want %s", err, want)
		}
		var want []Frame
		for port := uint16(999); port <= 1000+2*MaxPorts; port++ {
			for _, udp := range [][]byte{betweenPorts(port, 1), betweenPorts(1, port)} {
				frame := overEthernet(overIPv4(unix.IPPROTO_UDP, udp), unix.ETH_P_IP)
				wire.Send(frame)
				if slices.Contains(ports, port) {
					want = append(want, seenOn("eth0", Inbound, frame))
				}
			}
		}
		r.expect(want...)
	})
}

// The kernel under test may have no VLAN devices, so the rule is given directly.
func TestKernelFilterMutesOutboundVLAN(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		wire := r.Wire("eth0")
		// What the bridge forwards has its tag beside it, what is injected inside it.
		inner := r.Wire("eth1")
		r.IP("link add br0 type bridge", "link set eth0 master br0", "link set eth1 master br0", "link set br0 up")
		r.awaitForwarding("eth0", "eth1")
		r.open("eth0")
		r.live.watcher.stop()
		for _, tap := range r.live.taps {
			m := muting{outboundVLANs: []linkVLAN{{1, 6}, {tap.index, 4}, {tap.index, 5}, {9999, 6}}}
			r.must(tap.setFilter(r.live.selection, m, r.live.options.Logger))
		}
		muted, other, untagged := numberedQuery(1, 0x8100, 0x2005), numberedQuery(2, 0x8100, 6), numberedQuery(3)
		inner.Send(muted, other)
		r.Injector("eth0").Send(muted, other, untagged)
		wire.Send(muted)
		r.expect(seenOn("eth0", Outbound, other), seenOn("eth0", Outbound, other), seenOn("eth0", Outbound, untagged), seenOn("eth0", Inbound, muted))
	})
}
