package capture

import (
	"encoding/binary"
	"slices"
	"testing"
)

func snoopHead(datalink uint32) []byte {
	return encodeFields(binary.BigEndian, []byte("snoop\x00\x00\x00"), []uint32{2, datalink})
}

func snoopRecord(data string, padding int, drops uint32) []byte {
	size := uint32(len(data))
	return encodeFields(binary.BigEndian, []uint32{size + 1, size, snoopRecordHeaderSize + size + uint32(padding), drops, 5, 6},
		[]byte(data), slices.Repeat([]byte{0xff}, padding))
}

func TestSnoop(t *testing.T) {
	for _, datalink := range []uint32{snoopIEEE8023, snoopEthernet} {
		c := readEveryWay(t, slices.Concat(snoopHead(datalink), snoopRecord("a", 0, 2), snoopRecord("b", 99, 2), snoopRecord("c", 3, 7)))
		c.expect(t, fileFrame(5e9+6e3, "a", 2), fileFrame(5e9+6e3, "b", 2), fileFrame(5e9+6e3, "c", 2))
		if c.drops != 7 {
			t.Errorf("got %d drops, want 7", c.drops)
		}
	}
}

func TestSnoopOfAnotherLink(t *testing.T) {
	const fddi = 8
	c := readEveryWay(t, slices.Concat(snoopHead(fddi), snoopRecord("a", 0, 0)))
	if len(c.warnings) != 1 || c.frames[0].Interface.LinkType == LinkEthernet {
		t.Errorf("got %+v", c)
	}
}

func TestSnoopDamage(t *testing.T) {
	for _, sizes := range [][2]uint32{{0, 0}, {10, 33}, {1<<32 - 1, 24}, {0, maxRecord + 1}} {
		record := encodeFields(binary.BigEndian, sizes[0], sizes, [3]uint32{})
		readEveryWay(t, slices.Concat(snoopHead(snoopEthernet), record)).expectDamage(t, 0, snoopHeaderSize)
	}
}
