//go:build linux

package netns

import (
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Veth joins the namespace to peer, which may be the same, by a veth pair. Both
// ends are up, take frames of 64 KiB, and have no address, so they send nothing
// unasked.
func (n *Namespace) Veth(name string, peer *Namespace, peerName string) {
	n.t.Helper()
	n.IP(fmt.Sprintf("link add %s mtu 65535 type veth peer name %s mtu 65535 netns %s", name, peerName, peer.Path()))
	n.IP("link set "+name+" addrgenmode none", "link set "+name+" up")
	peer.IP("link set "+peerName+" addrgenmode none", "link set "+peerName+" up")
	n.AwaitUp(name)
	peer.AwaitUp(peerName)
}

// AwaitUp waits until an interface can send, which is a moment after it gets
// its carrier.
func (n *Namespace) AwaitUp(name string) {
	n.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		state := n.IP("link show dev " + name)
		if strings.Contains(state, "state UP") {
			return
		}
		if time.Now().After(deadline) {
			n.t.Fatalf("interface does not come up: %s", state)
		}
	}
}

// Wire adds an Ethernet interface whose other end, "wire", is alone in a new
// namespace. What the result sends arrives on the interface.
func (n *Namespace) Wire(name string) *Injector {
	n.t.Helper()
	far := New(n.t)
	n.Veth(name, far, "wire")
	return far.Injector("wire")
}

// An Injector sends raw frames out of an interface.
type Injector struct {
	Namespace *Namespace // where the interface is
	socket    *os.File
}

// Injector returns one for an Ethernet interface of the namespace.
func (n *Namespace) Injector(name string) *Injector {
	n.t.Helper()
	i := &Injector{Namespace: n}
	n.must(n.Do(func() error {
		link, err := net.InterfaceByName(name)
		if err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		i.socket = os.NewFile(uintptr(fd), name)
		n.t.Cleanup(func() { i.socket.Close() })
		return unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: link.Index})
	}))
	return i
}

// Write sends one frame, from any goroutine.
func (i *Injector) Write(frame []byte) (int, error) {
	// An interface that has been down leaves an error for the next call.
	_, _ = unix.GetsockoptInt(int(i.socket.Fd()), unix.SOL_SOCKET, unix.SO_ERROR)
	return i.socket.Write(frame)
}

// Send sends frames.
func (i *Injector) Send(frames ...[]byte) {
	i.Namespace.t.Helper()
	for _, frame := range frames {
		_, err := i.Write(frame)
		i.Namespace.must(err)
	}
}

// Tun adds an interface without link headers, and sets it up. Each IP packet
// written to the result arrives on it.
func (n *Namespace) Tun(name string) (device *os.File) {
	n.t.Helper()
	n.must(n.Do(func() error {
		request, err := unix.NewIfreq(name)
		if err != nil {
			return err
		}
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
		if err != nil {
			return fmt.Errorf("open /dev/net/tun: %w", err)
		}
		device = os.NewFile(uintptr(fd), name)
		n.t.Cleanup(func() { device.Close() })
		return unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}))
	n.IP("link set "+name+" addrgenmode none", "link set "+name+" up")
	return device
}
