//go:build linux

package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A packetSocket is the AF_PACKET socket under either back end; see packet(7).
type packetSocket int

// openPacketSocket returns a socket that receives nothing until it is bound.
func openPacketSocket() (packetSocket, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, os.ErrPermission) {
		program, _ := os.Executable() // only a hint
		return 0, fmt.Errorf("capturing needs CAP_NET_RAW: run as root, grant it with 'sudo setcap cap_net_raw+ep %s', "+
			"or set AmbientCapabilities=CAP_NET_RAW in the systemd unit (%w)", program, err)
	} else if err != nil {
		return 0, fmt.Errorf("open packet socket: %w", err)
	}
	return packetSocket(fd), nil
}

// checkPermission fails at the start what would otherwise fail only once an
// interface comes up.
func checkPermission() error {
	s, err := openPacketSocket()
	if err != nil {
		return err
	}
	return unix.Close(int(s))
}

// bind starts the flow of packets from an interface, or from all for index zero.
func (s packetSocket) bind(index int32) error {
	everyProtocol := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	if err := unix.Bind(int(s), &unix.SockaddrLinklayer{Protocol: everyProtocol, Ifindex: int(index)}); err != nil {
		return fmt.Errorf("bind packet socket: %w", err)
	}
	return nil
}

// boundTo turns false for good once the interface leaves, even if one of the
// same index comes.
func (s packetSocket) boundTo(index int32) bool {
	address, _ := unix.Getsockname(int(s))
	link, ok := address.(*unix.SockaddrLinklayer)
	return ok && link.Ifindex == int(index)
}

// attach replaces the filter in one step: each packet meets the old or the new.
func (s packetSocket) attach(program []unix.SockFilter) error {
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	if err := unix.SetsockoptSockFprog(int(s), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &filter); err != nil {
		return fmt.Errorf("attach kernel filter (is net.core.optmem_max too low?): %w", err)
	}
	return nil
}

func (s packetSocket) rejectAll() error {
	return s.attach([]unix.SockFilter{{Code: unix.BPF_RET | unix.BPF_K}})
}

// promiscuous lasts as long as the socket and the interface do.
func (s packetSocket) promiscuous(index int32) error {
	request := unix.PacketMreq{Ifindex: index, Type: unix.PACKET_MR_PROMISC}
	if err := unix.SetsockoptPacketMreq(int(s), unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request); err != nil {
		return fmt.Errorf("enter promiscuous mode: %w", err)
	}
	return nil
}

// takeCounters returns how many packets the ring took and refused since the
// last call. It bypasses the wrapper in unix, which allocates.
func (s packetSocket) takeCounters() (accepted, dropped uint32) {
	var stats unix.TpacketStats
	size := uint32(unsafe.Sizeof(stats))
	// This neither blocks nor fails on an open packet socket.
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(s), unix.SOL_PACKET, unix.PACKET_STATISTICS,
		uintptr(unsafe.Pointer(&stats)), uintptr(unsafe.Pointer(&size)), 0)
	return stats.Packets - stats.Drops, stats.Drops
}

// interfaceName looks in the socket's namespace, whatever the thread's.
func (s packetSocket) interfaceName(index int32) (string, error) {
	var request unix.Ifreq
	request.SetUint32(uint32(index))
	err := unix.IoctlIfreq(int(s), unix.SIOCGIFNAME, &request)
	return request.Name(), err
}
