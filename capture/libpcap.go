//go:build linux && libpcap

package capture

// The handle is opened here, not by gopacket, which keeps the socket to itself.
// Only with the socket can several handles be awaited at once, and the filter be
// in place before the first packet and be swapped without loss.

/*
#cgo LDFLAGS: -lpcap
#include <stdlib.h>
#include <pcap/pcap.h>
*/
import "C"

import (
	"errors"
	"fmt"
	"time"
	"unsafe"
)

// HaveLibpcap says whether this build has the libpcap back end and filter
// expressions, which the build tag libpcap adds.
const HaveLibpcap = true

const (
	// silentProtocol is a value that is neither an EtherType nor a frame length,
	// so that a handle receives nothing until its socket is bound anew.
	silentProtocol = 0x05ff
	cookedSize     = 16
)

// A libpcapHandle reads one direction of one interface.
type libpcapHandle struct {
	pcap      *C.pcap_t
	template  packet
	skip      uint32 // bytes of pseudo-header
	lastEntry *C.struct_pcap_pkthdr
	lastData  *C.u_char
}

func openLibpcap(link *netLink, direction Direction, size int) (backEnd, packetSocket, error) {
	name := C.CString(link.name)
	defer C.free(unsafe.Pointer(name))
	var message [C.PCAP_ERRBUF_SIZE]C.char
	h := &libpcapHandle{pcap: C.pcap_create(name, &message[0]), template: packet{index: link.index, direction: direction}}
	if h.pcap == nil {
		return nil, 0, fmt.Errorf("libpcap: %s", C.GoString(&message[0]))
	}
	if err := h.activate(size, hasEthernetHeader(link.hardware)); err != nil {
		h.close()
		return nil, 0, fmt.Errorf("libpcap: %w", err)
	}
	return h, packetSocket(C.pcap_get_selectable_fd(h.pcap)), nil
}

func (h *libpcapHandle) activate(size int, ethernet bool) error {
	if size>>31 != 0 {
		return errors.New("a buffer must be smaller than 2 GiB")
	}
	blocks := max(size/largeBlock, minBlocks)
	// The setters fail only once a handle is active.
	C.pcap_set_snaplen(h.pcap, largeBlock)
	C.pcap_set_buffer_size(h.pcap, C.int(blocks*largeBlock))
	C.pcap_set_timeout(h.pcap, C.int(blockTimeout(blocks).Milliseconds()))
	C.pcap_set_protocol_linux(h.pcap, silentProtocol)
	if status := C.pcap_set_tstamp_precision(h.pcap, C.PCAP_TSTAMP_PRECISION_NANO); status < 0 {
		return errors.New(C.GoString(C.pcap_statustostr(status)))
	}
	if status := C.pcap_activate(h.pcap); status < 0 {
		return fmt.Errorf("%s (%s)", C.GoString(C.pcap_statustostr(status)), C.GoString(C.pcap_geterr(h.pcap)))
	}
	var message [C.PCAP_ERRBUF_SIZE]C.char
	if C.pcap_setnonblock(h.pcap, 1, &message[0]) < 0 {
		return errors.New(C.GoString(&message[0]))
	}
	switch linkType := C.pcap_datalink(h.pcap); {
	case linkType == C.DLT_EN10MB && ethernet:
		h.template.ethernet = true
	case linkType == C.DLT_LINUX_SLL:
		h.skip = cookedSize
	case linkType != C.DLT_RAW:
		return fmt.Errorf("link type %d needs the afpacket back end", linkType)
	}
	return nil
}

// next takes an error for no packet: an interface that goes is the watcher's
// business, and the blocks that are left can still be read.
func (h *libpcapHandle) next(p *packet) bool {
	if C.pcap_next_ex(h.pcap, &h.lastEntry, &h.lastData) != 1 { //nolint:gocritic // it objects to the code that cgo generates
		return false
	}
	entry := h.lastEntry
	*p = h.template // libpcap has put the VLAN tag back
	p.time = int64(entry.ts.tv_sec)*int64(time.Second) + int64(entry.ts.tv_usec)
	p.data = unsafe.Slice((*byte)(h.lastData), entry.caplen)[h.skip:]
	p.length = uint32(entry.len) - h.skip
	return true
}

func (h *libpcapHandle) close() { C.pcap_close(h.pcap) }
