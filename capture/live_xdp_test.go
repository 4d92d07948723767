//go:build linux

package capture

import (
	"net"
	"runtime"
	"slices"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

func bpfCall[Attributes any](command uintptr, attributes *Attributes) (fd int, err error) {
	result, _, errno := unix.Syscall(unix.SYS_BPF, command, uintptr(unsafe.Pointer(attributes)), unsafe.Sizeof(*attributes))
	if errno != 0 {
		return 0, errno
	}
	return int(result), nil
}

// attachXDP puts a program that passes every packet on an interface, for as
// long as the descriptor is open. The kernel announces no change to the link.
func attachXDP(name string) (fd int, err error) {
	type instruction struct {
		code  uint8
		_     [3]byte // the registers and the offset
		value int32
	}
	const xdpPass = 2
	code := []instruction{
		{code: unix.BPF_ALU64 | unix.BPF_MOV | unix.BPF_K, value: xdpPass},
		{code: unix.BPF_JMP | unix.BPF_EXIT},
	}
	load := struct {
		kind, length uint32
		code         *instruction
		license      *byte
	}{kind: unix.BPF_PROG_TYPE_XDP, length: uint32(len(code)), code: &code[0], license: new(byte)}
	program, err := bpfCall(unix.BPF_PROG_LOAD, &load)
	runtime.KeepAlive(load)
	if err != nil {
		return 0, err
	}
	defer unix.Close(program)
	link, err := net.InterfaceByName(name)
	if err != nil {
		return 0, err
	}
	return bpfCall(unix.BPF_LINK_CREATE, &[4]uint32{uint32(program), uint32(link.Index), unix.BPF_XDP, unix.XDP_FLAGS_SKB_MODE})
}

func TestXDPProgramIsNoticed(t *testing.T) {
	t.Parallel()
	r := &rig{Namespace: netns.New(t), t: t}
	r.IP("link add port type veth peer name peer", "link add bridge0 type bridge", "link set port master bridge0")
	r.open("bridge0")
	await := func(want ...string) {
		t.Helper()
		for deadline := time.Now().Add(livePatience); ; time.Sleep(10 * time.Millisecond) {
			got := r.live.XDPInterfaces()
			if slices.Equal(got, want) {
				return
			}
			if time.Now().After(deadline) {
				t.Fatalf("got XDP programs on %q, want %q", got, want)
			}
		}
	}
	await()
	var attachment int
	r.must(r.Do(func() (err error) {
		attachment, err = attachXDP("port")
		return err
	}))
	await("port")
	r.must(unix.Close(attachment))
	r.IP("link set peer up") // an announced change saves the wait for the next listing
	await()
}

func TestXDPProgramBelowAVLANOnABond(t *testing.T) {
	links := topology{
		1: {index: 1, name: "eth0", master: 2, xdp: true, kind: "veth", parent: 4},
		2: {index: 2, name: "bond0"},
		3: {index: 3, name: "bond0.7", parent: 2},
		4: {index: 4, name: "eth1", kind: "veth", parent: 1},
	}
	for name, want := range map[string]string{"bond0.7": "eth0", anyInterface: "eth0", "eth1": "", "absent": ""} {
		if got := links.xdpLink(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
