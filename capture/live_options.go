package capture

import (
	"fmt"
	"log/slog"
	"runtime"
)

// MaxPorts is the most ports that a live capture selects. Two filters of that
// size fit the 20 KiB that older kernels allow a socket, as a reload needs.
const MaxPorts = 128

// MaxRings is the most rings that an interface may have.
const MaxRings = 64

// LiveOptions say what [OpenLive] captures, and how.
type LiveOptions struct {
	// Interfaces are the names of interfaces, or "any" alone.
	Interfaces []string
	// Ports are the UDP and TCP ports of DNS: at least one, at most [MaxPorts].
	Ports []uint16
	// Tunnels also lets GRE, IP-in-IP, VXLAN, GENEVE, TZSP and GTP-U through the kernel filter.
	Tunnels     bool
	Promiscuous bool
	// BufferSize is the size in bytes of the kernel ring for each of Interfaces.
	// Zero means 64 MiB; less than 512 KiB is rounded up.
	BufferSize int
	// Rings is how many rings share each BufferSize, so that CPUs need not wait
	// for each other. Zero means as many as help on this machine. A small buffer
	// gets fewer, and Libpcap has no use for it.
	Rings int
	// Libpcap reads through libpcap. It needs [HaveLibpcap].
	Libpcap bool
	// Logger hears of interfaces that come and go. It may be nil.
	Logger *slog.Logger
}

// InterfaceStats are the totals of one of [LiveOptions.Interfaces].
type InterfaceStats struct {
	Name    string
	Packets uint64 // delivered by Read
	Drops   uint64 // passed the kernel filter, but found no room
	Up      bool   // being captured now
}

func needsLibpcap(feature string) error {
	if runtime.GOOS != "linux" {
		return fmt.Errorf("%s needs Linux", feature)
	}
	return fmt.Errorf("%s needs a build with libpcap, which this is not: "+
		"install libpcap-dev and run 'CGO_ENABLED=1 go build -tags libpcap ./cmd/dnscapd'", feature)
}
