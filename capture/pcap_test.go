package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

func pcapHead(order binary.ByteOrder, magic, link uint32) []byte {
	return encodeFields(order, magic, []uint16{2, 4}, []uint32{0, 0, 65535, link})
}

func pcapRecord(order binary.ByteOrder, seconds, fraction uint32, data string, length uint32) []byte {
	return encodeFields(order, []uint32{seconds, fraction, uint32(len(data)), length}, []byte(data))
}

func TestPcap(t *testing.T) {
	for _, order := range bothOrders {
		read := func(magic, link uint32, records ...[]byte) fileContent {
			return readEveryWay(t, slices.Concat(pcapHead(order, magic, link), slices.Concat(records...)))
		}
		record := pcapRecord(order, 1<<31, 7, "packet", 6)
		const second = 1 << 31 * 1e9 // past 2038

		read(pcapMagicMicro, 1).expect(t)
		read(pcapMagicMicro, 1, record).expect(t, fileFrame(second+7000, "packet", 6))
		read(pcapMagicNano, 1, record).expect(t, fileFrame(second+7, "packet", 6))
		read(pcapMagicPatched, 1, record[:16], make([]byte, 8), record[16:]).expect(t, fileFrame(second+7000, "packet", 6))

		// The snap length may have left all, some or none of a frame check sequence.
		read(pcapMagicNano, 2<<28|pcapHasFCS|1,
			pcapRecord(order, 0, 1, "packetFCS!", 10), pcapRecord(order, 0, 2, "packetFC", 10), pcapRecord(order, 0, 3, "pack", 10),
		).expect(t, fileFrame(1, "packet", 6), fileFrame(2, "packet", 6), fileFrame(3, "pack", 6))
		read(pcapMagicNano, 2<<28|1, record).expect(t, fileFrame(second+7, "packet", 6))

		for _, link := range []uint32{12, 14, 101} {
			if got := read(pcapMagicMicro, link, record).frames[0].Interface.LinkType; got != LinkRaw {
				t.Errorf("link type %d became %d", link, got)
			}
		}

		offset := pcapHeaderSize + len(record)
		read(pcapMagicMicro, 1, record, encodeFields(order, []uint32{1, 1, usualSnapLength + 1, 1})).expectDamage(t, 1, offset)
		read(pcapMagicMicro, 1, record, make([]byte, 64)).expectDamage(t, 1, offset)
	}
}

// Only little-endian files take the shortcut for usual records.
func TestPcapShortcutAgreesWithThePlainPath(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		magic := rapid.SampledFrom([]uint32{pcapMagicMicro, pcapMagicNano}).Draw(t, "magic")
		little, big := pcapHead(binary.LittleEndian, magic, 1), pcapHead(binary.BigEndian, magic, 1)
		for range rapid.IntRange(0, 30).Draw(t, "records") {
			seconds, fraction := rapid.Uint32().Draw(t, "seconds"), rapid.Uint32().Draw(t, "fraction")
			data := strings.Repeat("x", rapid.IntRange(1, 40).Draw(t, "captured"))
			length := uint32(len(data) + rapid.SampledFrom([]int{0, 0, 0, 1, -1}).Draw(t, "missing"))
			little = append(little, pcapRecord(binary.LittleEndian, seconds, fraction, data, length)...)
			big = append(big, pcapRecord(binary.BigEndian, seconds, fraction, data, length)...)
		}
		size := len(big) - rapid.IntRange(0, min(20, len(big)-pcapHeaderSize)).Draw(t, "cut")
		got, want := readFile(bytes.NewReader(little[:size])), readFile(bytes.NewReader(big[:size]))
		if !reflect.DeepEqual(got.frames, want.frames) || fmt.Sprint(got.err) != fmt.Sprint(want.err) {
			t.Fatalf("got  %+v\nwant %+v", got, want)
		}
	})
}
