//go:build linux

package capture

import (
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A block bounds the size of a packet, and a trickle uses up one block for each
// timeout, however little it holds.
const (
	smallBlock = 128 << 10 // holds the usual 64 KiB of GSO and GRO
	largeBlock = 256 << 10 // holds BIG TCP, and all that libpcap does
	minBlocks  = 4
	// trickleTime is how long a ring should last when nobody reads it.
	trickleTime     = 10 * time.Second
	minBlockTimeout = 20 * time.Millisecond
	maxBlockTimeout = 100 * time.Millisecond
)

// blockTimeout is how long the kernel may keep a block that is not full.
func blockTimeout(blocks int) time.Duration {
	return min(max(trickleTime/time.Duration(blocks), minBlockTimeout), maxBlockTimeout)
}

// ringBlock is struct tpacket_block_desc, as far as it is used.
type ringBlock struct {
	_       [2]uint32
	status  atomic.Uint32
	packets uint32
	first   uint32 // offset of the first packet
}

// ringPacket is what precedes each packet in a block.
type ringPacket struct {
	unix.Tpacket3Hdr
	link unix.RawSockaddrLinklayer
}

// A ring is a TPACKET_V3 receive ring: blocks of packets that the kernel fills
// and hands over in turn. See the kernel's networking/packet_mmap.rst.
type ring struct {
	socket    packetSocket
	memory    []byte
	blockSize int

	start  int    // of the current block
	owned  bool   // the current block is ours
	offset int    // of its next packet
	left   uint32 // its packets from there on
}

func blockSize(bufferSize int) int {
	if bufferSize >= 128*largeBlock {
		return largeBlock
	}
	return smallBlock
}

// openRing opens one of the rings that share a buffer. The size of the whole
// sets the longest packet and the delay, so their number changes neither.
func openRing(bufferSize, rings int) (backEnd, packetSocket, error) {
	socket, err := openPacketSocket()
	if err != nil {
		return nil, 0, err
	}
	r := &ring{socket: socket, blockSize: blockSize(bufferSize)}
	blocks := max(bufferSize/r.blockSize, minBlocks)
	if err := r.allocate(blocks/rings, blockTimeout(blocks)); err != nil {
		unix.Close(int(socket))
		return nil, 0, fmt.Errorf("allocate a ring of %d bytes: %w", bufferSize/rings, err)
	}
	return r, socket, nil
}

func (r *ring) allocate(blocks int, timeout time.Duration) (err error) {
	if uint64(blocks)*uint64(r.blockSize) >= 4<<30 {
		return fmt.Errorf("the kernel allows less than 4 GiB: %w", unix.EINVAL)
	}
	fd := int(r.socket)
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V3); err != nil {
		return err
	}
	request := unix.TpacketReq3{
		Block_size: uint32(r.blockSize),
		Block_nr:   uint32(blocks),
		// Version 3 has no fixed frames, but checks that they add up.
		Frame_size:     uint32(r.blockSize),
		Frame_nr:       uint32(blocks),
		Retire_blk_tov: uint32(timeout.Milliseconds()),
	}
	if err := unix.SetsockoptTpacketReq3(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &request); err != nil {
		return err
	}
	r.memory, err = unix.Mmap(fd, 0, blocks*r.blockSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return err
}

func (r *ring) next(p *packet) bool {
	for r.left == 0 {
		if !r.nextBlock() {
			return false
		}
	}
	record := r.memory[r.offset : r.start+r.blockSize]
	h := (*ringPacket)(unsafe.Pointer(&record[0]))
	r.offset += int(h.Next_offset)
	r.left--

	p.time = int64(h.Sec)*int64(time.Second) + int64(h.Nsec)
	p.data = record[h.Mac:][:h.Snaplen]
	p.length, p.index, p.tag, p.direction = h.Len, h.link.Ifindex, 0, Inbound
	if h.link.Pkttype == unix.PACKET_OUTGOING {
		p.direction = Outbound
	}
	if p.ethernet = hasEthernetHeader(h.link.Hatype); !p.ethernet {
		// Whatever link header there may be, what follows it is IP.
		header := min(uint32(h.Net-h.Mac), h.Snaplen)
		p.data, p.length = p.data[header:], p.length-header
	} else if h.Status&unix.TP_STATUS_VLAN_VALID != 0 {
		p.tag = uint32(h.Hv1.Vlan_tpid)<<16 | h.Hv1.Vlan_tci&0xffff
	}
	return true
}

// nextBlock gives the current block back and takes the next, if that is ready.
func (r *ring) nextBlock() bool {
	if r.owned {
		r.block().status.Store(unix.TP_STATUS_KERNEL)
		r.start = (r.start + r.blockSize) % len(r.memory)
	}
	block := r.block()
	if r.owned = block.status.Load()&unix.TP_STATUS_USER != 0; r.owned {
		r.offset, r.left = r.start+int(block.first), block.packets
	}
	return r.owned
}

func (r *ring) block() *ringBlock { return (*ringBlock)(unsafe.Pointer(&r.memory[r.start])) }

func (r *ring) close() {
	_ = unix.Munmap(r.memory) // fails only for memory that is not mapped
	unix.Close(int(r.socket))
}
