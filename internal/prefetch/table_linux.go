package prefetch

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePageSize = 2 << 20

// MakeTable returns n zero elements that will be read at random. A large table
// asks for huge pages: with small ones, most lookups also wait for the page tables.
func MakeTable[T any](n int) []T {
	var zero T
	size := int(unsafe.Sizeof(zero))
	if n*size < hugePageSize {
		table := make([]T, n)
		clear(table) // a fresh page that is first read is faulted in twice
		return table
	}
	table := make([]T, n+hugePageSize/size)
	unaligned := int(-uintptr(unsafe.Pointer(&table[0])) % hugePageSize)
	table = table[unaligned/size:][:n:n]
	_ = unix.Madvise(unsafe.Slice((*byte)(unsafe.Pointer(&table[0])), n*size), unix.MADV_HUGEPAGE) // only a hint
	return table
}
