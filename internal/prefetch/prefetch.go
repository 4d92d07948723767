// Package prefetch asks the processor for memory before it is needed. Waiting
// for memory one cache line at a time is most of what a capture's hash tables
// and hand-overs cost. No function here changes any result.
package prefetch

import "unsafe"

// Line starts to bring the cache line of *p closer, and does not wait for it.
func Line[T any](p *T) { line(unsafe.Pointer(p)) }

// Pair is [Line] for the 96 bytes at each of two places, which is a message or the
// start of its data.
func Pair[T any](a, b *T) { pair(unsafe.Pointer(a), unsafe.Pointer(b)) }

// Start is [Line] for as much of a message's data as most questions take.
func Start(data []byte) {
	if len(data) > 0 {
		pair(unsafe.Pointer(&data[0]), unsafe.Pointer(&data[0]))
	}
}

// Slice is [Line] for all of s.
func Slice[T any](s []T) {
	if len(s) > 0 {
		forReading(unsafe.Pointer(&s[0]), uintptr(len(s))*unsafe.Sizeof(s[0]))
	}
}

// Run returns the n elements of s from start on, or as many of them as there are.
// It is for looking ahead near the end of s.
func Run[T any](s []T, start, n int) []T { return s[min(start, len(s)):min(start+n, len(s))] }

// Spare starts to take over, from whichever core read them last, n elements of
// s's unused capacity that lie some way ahead of its end.
func Spare[T any](s []T, ahead, n int) {
	if spare := s[min(len(s)+ahead, cap(s)):min(len(s)+ahead+n, cap(s))]; len(spare) > 0 {
		forWriting(unsafe.Pointer(&spare[0]), uintptr(len(spare))*unsafe.Sizeof(spare[0]))
	}
}
