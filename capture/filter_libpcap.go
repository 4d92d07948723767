//go:build linux && libpcap

package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/google/gopacket"
	"github.com/google/gopacket/pcap"
	"golang.org/x/sys/unix"
)

func compileExpression(expression string, linkType LinkType) (func(*Frame) bool, error) {
	program, err := compileForFile(expression, linkType, binary.LittleEndian)
	bigEndian := program
	if err == nil && linkType == LinkNull { // its address family is in the writer's byte order
		bigEndian, err = compileForFile(expression, linkType, binary.BigEndian)
	}
	if err != nil {
		return nil, fmt.Errorf("compile filter %q for link type %d: %w", expression, linkType, err)
	}
	nothing := []byte{0}
	return func(f *Frame) bool {
		data := f.Data
		if len(data) == 0 { // gopacket needs a byte to point at
			data = nothing
		}
		info := gopacket.CaptureInfo{Length: int(f.Length)}
		if data[0] == 0 {
			return bigEndian.Matches(info, data)
		}
		return program.Matches(info, data)
	}, nil
}

// compileForFile has libpcap open an empty pcap file of the link type. That way
// the type need not fit gopacket's 8 bits, libpcap maps it to its own numbers,
// and the program expects VLAN tags inside the frame.
func compileForFile(expression string, linkType LinkType, order binary.ByteOrder) (*pcap.BPF, error) {
	if strings.ContainsRune(expression, 0) {
		return nil, errors.New("it holds a NUL, at which libpcap would stop reading")
	}
	fd, err := unix.MemfdCreate("filter", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "filter")
	defer file.Close()
	header := struct {
		magic        uint32
		major, minor uint16
		_            [2]uint32
		snap, link   uint32
	}{magic: pcapMagicMicro, major: 2, minor: 4, snap: largeBlock, link: uint32(linkType)}
	if err := binary.Write(file, order, header); err != nil {
		return nil, err
	}
	handle, err := pcap.OpenOffline(fmt.Sprintf("/proc/self/fd/%d", fd))
	if err != nil {
		return nil, err
	}
	defer handle.Close()
	return handle.NewBPF(expression)
}
