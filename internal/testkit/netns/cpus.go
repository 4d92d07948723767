//go:build linux

package netns

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// A Pinned goroutine chooses its CPU. The kernel handles a packet that is sent
// over loopback or a veth pair on the sender's.
type Pinned struct {
	t       testing.TB
	allowed unix.CPUSet
	next    int
}

// Pin ties the calling goroutine to its thread, until Release.
func Pin(t testing.TB) *Pinned {
	runtime.LockOSThread()
	p := &Pinned{t: t}
	if err := unix.SchedGetaffinity(0, &p.allowed); err != nil {
		t.Fatal(err)
	}
	return p
}

// MoveToNext goes on to the next of the CPUs that the test may use.
func (p *Pinned) MoveToNext() {
	const maxCPUs = 1024
	for !p.allowed.IsSet(p.next) {
		p.next = (p.next + 1) % maxCPUs
	}
	var only unix.CPUSet
	only.Set(p.next)
	p.next++
	p.allow(&only)
}

// Release lets the goroutine run anywhere again.
func (p *Pinned) Release() {
	p.allow(&p.allowed)
	runtime.UnlockOSThread()
}

func (p *Pinned) allow(cpus *unix.CPUSet) {
	if err := unix.SchedSetaffinity(0, cpus); err != nil {
		p.t.Fatal(err)
	}
}
