package cdnswriter

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
)

// The hashes are seeded, as clients choose what the tables hold.
var (
	seed      = maphash.MakeSeed()
	wordSeeds = [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64() | 1}
)

// hashBytes hashes addresses and other short values as the runtime does on machines
// without AES, which for two words is several times as fast as maphash.
func hashBytes(value []byte) uint32 {
	var first, last uint64
	switch n := len(value); {
	case n < 4 || n > 16:
		return uint32(maphash.Bytes(seed, value))
	case n < 8:
		first, last = uint64(binary.LittleEndian.Uint32(value)), uint64(binary.LittleEndian.Uint32(value[n-4:]))
	default:
		first, last = binary.LittleEndian.Uint64(value), binary.LittleEndian.Uint64(value[n-8:])
	}
	return uint32(fold(fold(first^wordSeeds[0], last^wordSeeds[1])^uint64(len(value)), wordSeeds[2]))
}

func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}
