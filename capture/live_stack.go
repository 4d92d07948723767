//go:build linux

package capture

import (
	"cmp"
	"maps"
	"slices"
)

// A socket on all interfaces sees a packet on each device that it crosses. To
// record it once, the kernel filter mutes all of these sightings but one:
//
//   - Bonds, VLAN devices and their like are muted. Their packets also cross a
//     device below, where they have their VLAN tag.
//   - A packet enters a bridge once, but may leave by many ports. So what ports
//     receive and what the host sends into the bridge is recorded, and what ports
//     send and the bridge passes up is muted.
//   - A veth pair with both ends in the namespace is recorded at the receiver.

const vlanIDMask = 0x0fff

// muting says which sightings to leave out.
type muting struct {
	inbound, outbound indexSet
	outboundVLANs     []linkVLAN
}

// A linkVLAN stands for a link's frames with one outer VLAN identifier.
type linkVLAN struct {
	index int32
	id    uint32
}

// An indexSet holds interface indexes as ascending ranges.
type indexSet []struct{ first, last int32 }

func (s indexSet) contains(index int32) bool {
	for _, r := range s {
		if r.first <= index && index <= r.last {
			return true
		}
	}
	return false
}

// stacking is what follows from the way that links sit on each other.
type stacking struct {
	muting muting
	// tags holds the VLAN of links whose frames get their tag only further on,
	// where they are muted.
	tags map[int32]uint32
}

func (t topology) stacking() stacking {
	s := stacker{links: t, ports: map[int32][]*netLink{}, inbound: map[int32]bool{}, outbound: map[int32]bool{}, tags: map[int32]uint32{}}
	for _, link := range t {
		s.ports[link.master] = append(s.ports[link.master], link)
	}
	for _, link := range t {
		if link.kind == "bridge" {
			s.muteBridge(link)
		}
	}
	bridged := maps.Clone(s.outbound)
	for index, link := range t {
		switch {
		case link.aggregates() || link.kind == "ifb" || link.subdivides() && t[link.parent] != nil:
			s.inbound[index], s.outbound[index] = true, true
		case link.kind == "veth" && t[link.parent] != nil:
			s.outbound[index] = true
			if bridged[index] { // already recorded where it entered the bridge
				s.inbound[link.parent] = true
			}
		}
	}
	slices.SortFunc(s.vlans, func(a, b linkVLAN) int { return cmp.Or(cmp.Compare(a.index, b.index), cmp.Compare(a.id, b.id)) })
	return stacking{muting{t.ranges(s.inbound), t.ranges(s.outbound), s.vlans}, s.tags}
}

func (l *netLink) aggregates() bool { return l.kind == "bond" || l.kind == "team" }
func (l *netLink) subdivides() bool {
	return l.kind == "vlan" || l.kind == "macvlan" || l.kind == "macvtap"
}

// A stacker works out a stacking.
type stacker struct {
	links             topology
	ports             map[int32][]*netLink // by master
	inbound, outbound map[int32]bool
	vlans             []linkVLAN
	tags              map[int32]uint32
}

func (s *stacker) muteBridge(bridge *netLink) {
	s.inbound[bridge.index] = true
	untagged, tags := []int32{bridge.index}, map[uint32]bool{}
	for _, port := range s.ports[bridge.index] {
		if parent := s.links[port.parent]; port.kind == "vlan" && parent != nil {
			tags[port.tag] = true
			for _, index := range s.members(parent) {
				s.vlans = append(s.vlans, linkVLAN{index, port.tag & vlanIDMask})
			}
			continue
		}
		for _, index := range s.members(port) {
			s.outbound[index] = true
			untagged = append(untagged, index)
		}
	}
	if len(tags) == 1 { // the whole bridge is that VLAN
		for tag := range tags {
			for _, index := range untagged {
				s.tags[index] = tag
			}
		}
	}
}

// members returns the links that send in link's place: its ports if it is a
// bond, or else itself.
func (s *stacker) members(link *netLink) (indexes []int32) {
	if !link.aggregates() {
		return []int32{link.index}
	}
	for _, port := range s.ports[link.index] {
		indexes = append(indexes, s.members(port)...)
	}
	return indexes
}

// ranges spans unused indexes, so that a thousand containers on a bridge cost
// the filter no more than one.
func (t topology) ranges(members map[int32]bool) (set indexSet) {
	extend := false
	for _, index := range t.indexes() {
		if members[index] && extend {
			set[len(set)-1].last = index
		} else if members[index] {
			set = append(set, indexSet{{index, index}}...)
		}
		extend = members[index]
	}
	return set
}
