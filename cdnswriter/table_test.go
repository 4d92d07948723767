package cdnswriter

import (
	"encoding/binary"
	"hash/maphash"
	"testing"
)

// colliding returns two numbers to which hash gives the same 32 bits. That takes
// about 80,000 tries.
func colliding(hash func(uint64) uint64) (a, b uint64) {
	seen := map[uint32]uint64{}
	for n := uint64(0); ; n++ {
		if earlier, ok := seen[uint32(hash(n))]; ok {
			return earlier, n
		}
		seen[uint32(hash(n))] = n
	}
}

func TestBytesWithEqualHashesStayApart(t *testing.T) {
	bytesOf := func(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }
	a, b := colliding(func(n uint64) uint64 { return uint64(hashBytes(bytesOf(n))) })
	var table bytesTable
	table.reset()
	for i, n := range []uint64{a, b, a, b} {
		if got, want := table.intern(bytesOf(n)), ref(i%2+1); got != want {
			t.Errorf("%d is entry %d, want %d", n, got, want)
		}
	}
	checkCollided(t, &table.slots)
}

func TestValuesWithEqualHashesStayApart(t *testing.T) {
	a, b := colliding(func(n uint64) uint64 { return maphash.Comparable(seed, n) })
	var table valueTable[uint64]
	table.reset()
	for i, n := range []uint64{a, b, a, b} {
		if got, want := table.intern(n), ref(i%2+1); got != want {
			t.Errorf("%d is entry %d, want %d", n, got, want)
		}
	}
	checkCollided(t, &table.slots)
}

// checkCollided fails if the table hashes in another way than the test does.
func checkCollided(t *testing.T, s *slots) {
	t.Helper()
	hashes := map[uint32]bool{}
	for _, used := range s.table {
		if used.ref != 0 {
			hashes[used.hash] = true
		}
	}
	if len(hashes) != 1 {
		t.Error("the entries have different hashes, so the test proves nothing")
	}
}
