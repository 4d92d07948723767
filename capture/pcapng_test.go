package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"testing"
)

// ngWriter makes pcapng blocks.
type ngWriter struct{ order binary.ByteOrder }

func padTo4(data []byte) []byte { return append(data, make([]byte, -len(data)&3)...) }

func (w ngWriter) block(kind uint32, fields ...any) []byte {
	body := padTo4(encodeFields(w.order, fields...))
	size := uint32(blockOverhead + len(body))
	return encodeFields(w.order, kind, size, body, size)
}

func (w ngWriter) option(code uint16, value any) []byte {
	data := encodeFields(w.order, value)
	return encodeFields(w.order, code, uint16(len(data)), padTo4(data))
}

func (w ngWriter) section(major uint16) []byte {
	return w.block(blockSection, uint32(byteOrderMagic), major, uint16(0), int64(-1))
}

func (w ngWriter) iface(link LinkType, snapLength uint32, options ...[]byte) []byte {
	return w.block(blockInterface, link, uint16(0), snapLength, slices.Concat(options...))
}

func (w ngWriter) packet(id uint32, ticks uint64, data string, options ...[]byte) []byte {
	size := uint32(len(data))
	return w.block(blockEnhancedPacket, []uint32{id, uint32(ticks >> 32), uint32(ticks), size, size},
		padTo4([]byte(data)), slices.Concat(options...))
}

func (w ngWriter) obsoletePacket(drops uint16, data string) []byte {
	size := uint32(len(data))
	return w.block(blockObsoletePacket, []uint16{0, drops}, []uint32{0, 3, size, size}, []byte(data))
}

func (w ngWriter) statistics(id uint32, interfaceDrops, systemDrops uint64) []byte {
	return w.block(blockStatistics, []uint32{id, 0, 0},
		w.option(optionInterfaceDrops, interfaceDrops), w.option(optionSystemDrops, systemDrops))
}

func (w ngWriter) everyBlock() []byte {
	return slices.Concat(w.section(1),
		w.iface(LinkEthernet, 5, w.option(optionName, []byte("eth0\x00")), w.option(optionResolution, uint8(9)), w.option(optionTimeOffset, int64(1))),
		w.block(0xbad, []byte("custom")),
		w.packet(0, 2, "out", w.option(1, []byte("comment")), w.option(optionFlags, uint32(Outbound))),
		w.obsoletePacket(math.MaxUint16, "old"),
		w.block(blockSimplePacket, uint32(6), []byte("simpl")),
		w.statistics(0, 0, 0))
}

func (w ngWriter) read(t *testing.T, blocks ...[]byte) fileContent {
	t.Helper()
	return readEveryWay(t, slices.Concat(w.section(1), slices.Concat(blocks...)))
}

var littleNG = ngWriter{binary.LittleEndian}

func TestPcapngBlocks(t *testing.T) {
	on := &Interface{Name: "eth0", LinkType: LinkEthernet}
	for _, order := range bothOrders {
		c := readEveryWay(t, ngWriter{order}.everyBlock())
		c.expect(t,
			Frame{Time: 1e9 + 2, Data: []byte("out"), Length: 3, Interface: on, Direction: Outbound},
			Frame{Time: 1e9 + 3, Data: []byte("old"), Length: 3, Interface: on},
			Frame{Time: 1e9 + 3, Data: []byte("simpl"), Length: 6, Interface: on})
		if c.drops != 0 || len(c.warnings) != 0 {
			t.Errorf("got %d drops and warnings %q", c.drops, c.warnings)
		}
	}
}

func TestPcapngSections(t *testing.T) {
	w, big := littleNG, ngWriter{binary.BigEndian}
	c := w.read(t, w.iface(LinkRaw, 0),
		big.section(2), big.block(blockEnhancedPacket, []byte("any layout")),
		big.section(1), big.iface(LinkEthernet, 0), big.packet(0, 1, "a"))
	c.expect(t, fileFrame(1000, "a", 1))
	if len(c.warnings) != 1 {
		t.Errorf("got warnings %q", c.warnings)
	}
}

func TestPcapngTimes(t *testing.T) {
	const invalid = 0 // with no packet before
	for _, c := range []struct {
		resolution uint8
		offset     int64
		ticks      uint64
		want       int64
	}{
		{0, 0, 5, 5e9},
		{3, -4, 5001, 1001e6},
		{12, 1.7e9, 1e12 + 1999, 1700000001e9 + 1},
		{19, 0, 1.5e19, 1.5e9},
		{0x80 | 10, 0, 1024 + 512, 1.5e9},
		{0x80 | 32, 0, 1.7e9<<32 | 1<<30, 1700000000e9 + 25e7},
		{20, 0, 1, invalid},
		{0x80 | 64, 0, 1, invalid},
		{0, -6, 5, invalid},
		{0, 0, 1 << 40, invalid},
		{0, 2, math.MaxUint64, invalid},
	} {
		w := littleNG
		got := w.read(t, w.iface(LinkEthernet, 0, w.option(optionResolution, c.resolution), w.option(optionTimeOffset, c.offset)), w.packet(0, c.ticks, "a"))
		if got.frames[0].Time != c.want || (len(got.warnings) > 0) != (c.want == invalid) {
			t.Errorf("%+v: got time %d and warnings %q", c, got.frames[0].Time, got.warnings)
		}
	}
}

func TestPcapngFCS(t *testing.T) {
	w := littleNG
	for _, length := range []uint8{4, 32} {
		w.read(t, w.iface(LinkEthernet, 0, w.option(optionFCSLength, length)),
			w.packet(0, 0, "aFCS!"), w.packet(0, 0, "bCS", w.option(optionFlags, uint32(2<<5))),
		).expect(t, fileFrame(0, "a", 1), fileFrame(0, "b", 1))
	}
}

func TestPcapngCountsEachDropOnce(t *testing.T) {
	w := littleNG
	in := w.iface(LinkEthernet, 0)
	after := func(id uint32, drops uint64) []byte { return w.packet(id, 0, "a", w.option(optionDropCount, drops)) }
	for want, blocks := range map[uint64][][]byte{
		3:  {after(0, 1), w.obsoletePacket(2, "a")},
		4:  {w.statistics(0, 1, 1), w.statistics(0, 1, 3)},
		5:  {after(0, 2), after(0, 3), w.statistics(0, 0, 5)},
		6:  {w.statistics(0, math.MaxUint64, 6), after(0, 6)},
		7:  {in, after(0, 3), w.statistics(1, 4, 0)},
		10: {w.statistics(0, 5, 0), w.section(1), in, w.statistics(0, 5, 0)},
	} {
		if c := w.read(t, in, slices.Concat(blocks...)); c.drops != want || c.err != nil {
			t.Errorf("got %d drops and error %v, want %d", c.drops, c.err, want)
		}
	}
}

func TestPcapngSkipsBlocksLargerThanARecord(t *testing.T) {
	w := littleNG
	file := slices.Concat(w.section(1), w.iface(LinkEthernet, 0), w.block(0xbad, make([]byte, 3*maxRecord)), w.packet(0, 0, "a"))
	readFile(bytes.NewReader(file)).expect(t, fileFrame(0, "a", 1))
	if c := readFile(bytes.NewReader(file[:2*maxRecord])); !errors.Is(c.err, io.ErrUnexpectedEOF) {
		t.Errorf("cut inside the block: got error %v", c.err)
	}
}

func TestPcapngDamage(t *testing.T) {
	w := littleNG
	good := slices.Concat(w.iface(LinkEthernet, 0), w.packet(0, 0, "a"))
	offset := len(w.section(1)) + len(good)
	words := func(w ...uint32) []byte { return encodeFields(binary.LittleEndian, w) }
	for name, block := range map[string][]byte{
		"zeros":             words(0, 0, 0),
		"odd length":        words(blockEnhancedPacket, 33, 0),
		"huge packet":       words(blockEnhancedPacket, maxRecord+4, 0),
		"huge unknown":      words(0xbad, maxSkippedBlock+4, 0),
		"lengths differ":    words(blockSimplePacket, 16, 0, 20),
		"no byte order":     words(blockSection, 28, 0),
		"too short":         w.block(blockEnhancedPacket, uint32(0)),
		"packet overruns":   w.block(blockEnhancedPacket, []uint32{0, 0, 0, 1, 1}),
		"unknown interface": w.packet(1, 0, "a"),
	} {
		t.Run(name, func(t *testing.T) { w.read(t, good, block).expectDamage(t, 1, offset) })
	}
	w.read(t, good, words(0xbad, 12, 16)).expectDamage(t, 1, offset+8)
}
