//go:build linux

package capture

import (
	"encoding/binary"
	"fmt"

	"golang.org/x/sys/unix"
)

const (
	macAddressesSize = 12
	ethernetSize     = 14
	vlanTagSize      = 4
)

// A packet is a frame as a back end finds it.
type packet struct {
	time      int64
	data      []byte // borrowed from the back end until its next packet
	length    uint32
	index     int32  // of the interface
	tag       uint32 // TPID and TCI that were taken off an Ethernet frame, or zero
	ethernet  bool   // otherwise data starts at the IP header
	direction Direction
}

// hasEthernetHeader reports it for a hardware type (ARPHRD_*).
func hasEthernetHeader(hardware uint16) bool {
	return hardware == unix.ARPHRD_ETHER || hardware == unix.ARPHRD_LOOPBACK
}

func (b *Batch) filled() bool {
	return len(b.Frames) >= batchFrames || len(b.arena) >= batchBytes
}

// addPacket copies p into b.
func (b *Batch) addPacket(p *packet, d *device) {
	frame := Frame{Time: max(p.time, 0), Length: p.length, Interface: &d.raw, Direction: p.direction}
	start, rest := len(b.arena), p.data
	if p.ethernet {
		frame.Interface = &d.ethernet
		if tag := p.tagOn(d); tag != 0 {
			b.arena = binary.BigEndian.AppendUint32(append(b.arena, rest[:macAddressesSize]...), tag)
			rest = rest[macAddressesSize:]
			frame.Length += vlanTagSize
		}
	}
	// When the arena grows, earlier frames keep the old one alive.
	b.arena = append(b.arena, rest...)
	frame.Data = b.arena[start:len(b.arena):len(b.arena)]
	b.Frames = append(b.Frames, frame)
}

// tagOn returns the VLAN tag that belongs into p's Ethernet header, or zero.
func (p *packet) tagOn(d *device) uint32 {
	switch {
	case len(p.data) < ethernetSize:
		return 0
	case p.tag != 0 || d.tag == 0:
		return p.tag
	}
	if next := binary.BigEndian.Uint16(p.data[macAddressesSize:]); next == unix.ETH_P_8021Q || next == unix.ETH_P_8021AD {
		return 0
	}
	return d.tag
}

// A device is an interface as frames name it.
type device struct {
	index         int32
	ethernet, raw Interface
	tag           uint32 // the VLAN of its untagged frames, or zero
}

func newDevice(index int32, name string) *device {
	return &device{index: index, ethernet: Interface{name, LinkEthernet}, raw: Interface{name, LinkRaw}}
}

// devices holds the interfaces by index. Those that have vanished stay for a
// while, since a ring may still hold their packets.
type devices map[int32]*device

const maxVanishedDevices = 1024

func (ds devices) update(links topology, tags map[int32]uint32) {
	if len(ds) > len(links)+maxVanishedDevices {
		for index := range ds {
			if links[index] == nil {
				delete(ds, index)
			}
		}
	}
	for index, link := range links {
		if d := ds[index]; d == nil || d.raw.Name != link.name {
			ds[index] = newDevice(index, link.name)
		}
		ds[index].tag = tags[index]
	}
}

// find returns a device, even if its packet came before the news of it.
func (ds devices) find(index int32, s packetSocket) *device {
	if ds[index] == nil {
		name, err := s.interfaceName(index)
		if err != nil {
			name = fmt.Sprintf("if%d", index)
		}
		ds[index] = newDevice(index, name)
	}
	return ds[index]
}
