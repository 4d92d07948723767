//go:build !amd64 && !arm64

package prefetch

import "unsafe"

func line(unsafe.Pointer) {}

func forWriting(unsafe.Pointer, uintptr) {}

func forReading(unsafe.Pointer, uintptr) {}

func pair(_, _ unsafe.Pointer) {}
