package capture

import "slices"

// LinkType says which header a frame starts with. The values are those of the
// LINKTYPE registry that pcap and pcapng share.
type LinkType uint16

// The link types that dnscapd decodes.
const (
	LinkNull      LinkType = 0   // BSD loopback, family in the writer's byte order
	LinkEthernet  LinkType = 1   // Ethernet II and IEEE 802.3
	LinkPPP       LinkType = 9   // with or without HDLC framing
	LinkRaw       LinkType = 101 // IPv4 or IPv6 with no link header
	LinkLoop      LinkType = 108 // OpenBSD loopback, family in network byte order
	LinkLinuxSLL  LinkType = 113 // Linux cooked capture
	LinkIPv4      LinkType = 228
	LinkIPv6      LinkType = 229
	LinkNFLOG     LinkType = 239 // Linux netfilter log
	LinkLinuxSLL2 LinkType = 276 // Linux cooked capture, version 2
)

// Direction says which way a frame crossed its interface. The values are
// those of pcapng's epb_flags.
type Direction uint8

// The directions of a frame.
const (
	DirectionUnknown Direction = iota
	Inbound
	Outbound
)

// An Interface is where frames were captured. A source hands out one pointer
// for each interface and never changes what it points to.
type Interface struct {
	Name     string // empty if a file does not say
	LinkType LinkType
}

// A Frame is one captured packet.
type Frame struct {
	// Time is in nanoseconds since the Unix epoch, and never negative.
	Time int64
	// Data starts at the link header, with any VLAN tag that the kernel took
	// off put back and any known frame check sequence removed. It is borrowed
	// from the Batch, until that is read into again.
	Data      []byte
	Interface *Interface
	// Length is how long Data would be had the snap length not cut it.
	Length    uint32
	Direction Direction
}

// A Batch holds consecutive frames and the memory behind them, which each
// Read reuses. The zero value is ready for use.
type Batch struct {
	Frames []Frame
	// Drops counts the packets that the source lost since the previous batch.
	Drops uint64
	// Clock, on a live source, is a time before which every frame has been
	// delivered, so that timeouts can run while the network is quiet. It is
	// zero for files.
	Clock int64

	arena []byte
}

// A batch is full at either bound, so that it stays in a core's cache.
const (
	batchBytes  = 512 << 10
	batchFrames = 2048
)

// reserve gives an empty batch the memory of a full one, so that it need not grow.
func (b *Batch) reserve() {
	b.Frames, b.arena = slices.Grow(b.Frames, batchFrames), slices.Grow(b.arena, batchBytes+minRead)
}

// Add appends a copy of f and its data.
func (b *Batch) Add(f *Frame) {
	// When the arena grows, earlier frames keep the old one.
	start := len(b.arena)
	b.arena = append(b.arena, f.Data...)
	b.Frames = append(b.Frames, *f)
	b.Frames[len(b.Frames)-1].Data = slices.Clip(b.arena[start:])
}

// Reset empties b and keeps its memory.
func (b *Batch) Reset() {
	b.Frames, b.Drops, b.Clock, b.arena = b.Frames[:0], 0, 0, b.arena[:0]
}
