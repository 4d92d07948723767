package capture

import (
	"encoding/binary"
	"slices"
	"testing"
)

func TestConcatenatedPcapsKeepTheirOwnHeaders(t *testing.T) {
	little, big := binary.LittleEndian, binary.BigEndian
	// The last packet's time has the bytes of a magic number.
	const likeMagic = 0x4d3cb2a1
	c := readEveryWay(t, slices.Concat(
		pcapHead(little, pcapMagicMicro, 1), pcapRecord(little, 1, 2, "one", 3),
		pcapHead(little, pcapMagicMicro, 1),
		pcapHead(big, pcapMagicNano, 101), pcapRecord(big, 3, 4, "two", 3),
		pcapHead(little, pcapMagicNano, 1), pcapRecord(little, likeMagic, 0x40002, "three", 5),
		pcapHead(big, pcapMagicMicro, 1),
	))
	raw := fileFrame(3e9+4, "two", 3)
	raw.Interface = &Interface{LinkType: LinkRaw}
	c.expect(t, fileFrame(1e9+2000, "one", 3), raw, fileFrame(likeMagic*1e9+0x40002, "three", 5))
}

func TestAnyFormatMayFollowAnyOther(t *testing.T) {
	for _, first := range fileParts("first") {
		for _, second := range fileParts("second") {
			a, b := slices.Concat(first[:]...), slices.Concat(second[:]...)
			want := slices.Concat(readEveryWay(t, a).frames, readEveryWay(t, b).frames)
			readEveryWay(t, slices.Concat(a, b)).expect(t, want...)
		}
	}
}
