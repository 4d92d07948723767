package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

const (
	snoopHeaderSize       = 16
	snoopRecordHeaderSize = 24

	snoopIEEE8023 = 0
	snoopEthernet = 4

	// linkPrivate stands for snoop's other datalink types: the registry keeps
	// it for private use, so nothing decodes it.
	linkPrivate LinkType = 147
)

// snoopFormat decodes the records of a snoop file (RFC 1761).
type snoopFormat struct {
	iface *Interface
	drops uint32 // the running count, as of the last record
}

func isSnoop(head []byte) bool { return bytes.HasPrefix(head, []byte("snoop\x00\x00\x00")) }

func newSnoopFormat(head []byte, warn func(string)) (*snoopFormat, error) {
	if len(head) < snoopHeaderSize {
		return nil, fmt.Errorf("%w: it ends inside a snoop header", ErrFormat)
	}
	if version := binary.BigEndian.Uint32(head[8:]); version != 2 {
		return nil, fmt.Errorf("%w: snoop version %d is unknown", ErrFormat, version)
	}
	link := LinkEthernet
	if datalink := binary.BigEndian.Uint32(head[12:]); datalink != snoopIEEE8023 && datalink != snoopEthernet {
		link = linkPrivate
		warn(fmt.Sprintf("snoop datalink type %d is not supported, only Ethernet and IEEE 802.3 are", datalink))
	}
	return &snoopFormat{iface: &Interface{LinkType: link}}, nil
}

func (f *snoopFormat) record(data []byte, b *Batch) (int, error) {
	if len(data) < snoopRecordHeaderSize {
		return 0, nil
	}
	field := func(i int) uint32 { return binary.BigEndian.Uint32(data[4*i:]) }
	length, captured, size, drops := field(0), field(1), field(2), field(3)
	switch {
	case size > maxRecord:
		return 0, errTooLong("record", size, maxRecord)
	case size < snoopRecordHeaderSize || captured > size-snoopRecordHeaderSize:
		return 0, fmt.Errorf("record of %d bytes cannot hold a packet of %d", size, captured)
	case int(size) > len(data):
		return 0, nil
	}
	// The difference is signed because the count may wrap or start again.
	b.Drops += uint64(max(int32(drops-f.drops), 0))
	f.drops = drops
	time := int64(field(4))*1e9 + int64(field(5))*1e3
	b.addRecord(time, data[snoopRecordHeaderSize:][:captured], length, 0, f.iface, DirectionUnknown)
	return int(size), nil
}

func (*snoopFormat) atBoundary() bool { return true }
