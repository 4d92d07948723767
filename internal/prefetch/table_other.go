//go:build !linux

package prefetch

// MakeTable returns n zero elements that will be read at random.
func MakeTable[T any](n int) []T { return make([]T, n) }
