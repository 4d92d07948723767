//go:build linux

package capture

import (
	"encoding/binary"
	"fmt"
	"iter"
	"maps"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// A netLink is a network interface as rtnetlink(7) describes it.
type netLink struct {
	index    int32
	name     string
	kind     string // "bridge", "vlan" and so on; empty for hardware
	hardware uint16 // ARPHRD_*
	flags    uint32 // IFF_*
	master   int32  // the bridge or bond of which it is a port
	parent   int32  // the link below it, or a veth's peer, if in this namespace
	tag      uint32 // a VLAN device's TPID and identifier
	xdp      bool   // a program is attached
}

func (l *netLink) loopback() bool { return l.hardware == unix.ARPHRD_LOOPBACK }
func (l *netLink) enabled() bool  { return l.flags&unix.IFF_UP != 0 }
func (l *netLink) running() bool  { return l.enabled() && l.flags&unix.IFF_LOWER_UP != 0 }

// A topology holds the links of a network namespace by index.
type topology map[int32]*netLink

func (t topology) named(name string) *netLink {
	for _, link := range t {
		if link.name == name {
			return link
		}
	}
	return nil
}

func (t topology) indexes() []int32 { return slices.Sorted(maps.Keys(t)) }

func (t topology) names() (names []string) {
	for _, link := range t {
		names = append(names, link.name)
	}
	slices.Sort(names)
	return names
}

// listLinks returns the links of the calling thread's namespace.
func listLinks() (topology, error) {
	for attempt := 1; ; attempt++ {
		dump, err := syscall.NetlinkRIB(unix.RTM_GETLINK, unix.AF_UNSPEC)
		if err != nil {
			return nil, fmt.Errorf("list interfaces: %w", err)
		}
		messages, err := syscall.ParseNetlinkMessage(dump)
		if err != nil {
			return nil, fmt.Errorf("list interfaces: %w", err)
		}
		links, interrupted := topology{}, false
		for _, m := range messages {
			interrupted = interrupted || m.Header.Flags&unix.NLM_F_DUMP_INTR != 0
			if link := parseLink(m.Data); m.Header.Type == unix.RTM_NEWLINK && link != nil {
				links[link.index] = link
			}
		}
		// The change that interrupts a dump also leads to the next one.
		if !interrupted || attempt == 5 {
			return links, nil
		}
	}
}

// parseLink reads a struct ifinfomsg and its attributes.
func parseLink(message []byte) *netLink {
	if len(message) < unix.SizeofIfInfomsg {
		return nil
	}
	link := &netLink{
		hardware: binary.NativeEndian.Uint16(message[2:]),
		index:    int32(binary.NativeEndian.Uint32(message[4:])),
		flags:    binary.NativeEndian.Uint32(message[8:]),
	}
	parentElsewhere := false
	for kind, value := range netlinkAttributes(message[unix.SizeofIfInfomsg:]) {
		switch {
		case kind == unix.IFLA_IFNAME:
			link.name = unix.ByteSliceToString(value)
		case kind == unix.IFLA_MASTER && len(value) == 4:
			link.master = int32(binary.NativeEndian.Uint32(value))
		case kind == unix.IFLA_LINK && len(value) == 4:
			link.parent = int32(binary.NativeEndian.Uint32(value))
		case kind == unix.IFLA_LINK_NETNSID:
			parentElsewhere = true
		case kind == unix.IFLA_XDP:
			link.xdp = hasXDPProgram(value)
		case kind == unix.IFLA_LINKINFO:
			link.parseInfo(value)
		}
	}
	if parentElsewhere {
		link.parent = 0
	}
	return link
}

func (l *netLink) parseInfo(info []byte) {
	for kind, value := range netlinkAttributes(info) {
		switch {
		case kind == unix.IFLA_INFO_KIND:
			l.kind = unix.ByteSliceToString(value)
		case kind == unix.IFLA_INFO_DATA && l.kind == "vlan":
			l.tag = parseVLANInfo(value)
		}
	}
}

func parseVLANInfo(info []byte) (tag uint32) {
	protocol, id := uint16(unix.ETH_P_8021Q), uint16(0)
	for kind, value := range netlinkAttributes(info) {
		switch {
		case kind == unix.IFLA_VLAN_ID && len(value) == 2:
			id = binary.NativeEndian.Uint16(value)
		case kind == unix.IFLA_VLAN_PROTOCOL && len(value) == 2:
			protocol = binary.BigEndian.Uint16(value)
		}
	}
	return uint32(protocol)<<16 | uint32(id)
}

func netlinkAttributes(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= unix.SizeofRtAttr {
			size := int(binary.NativeEndian.Uint16(b))
			kind := binary.NativeEndian.Uint16(b[2:]) &^ unix.NLA_F_NESTED
			if size < unix.SizeofRtAttr || size > len(b) || !yield(kind, b[unix.SizeofRtAttr:size]) {
				return
			}
			b = b[min((size+3)&^3, len(b)):]
		}
	}
}
