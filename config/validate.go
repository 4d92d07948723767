package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// leastWorkingMemory is what the process needs beside its rings.
const leastWorkingMemory = 64 * mib

// A fault is a value that cannot work, given the others.
type fault struct {
	keys    string // the starts of the names of those that cause it, with spaces between
	message string
}

func faultOf(keys, format string, args ...any) *fault {
	return &fault{keys, fmt.Sprintf(format, args...)}
}

func (f *fault) involves(key string) bool {
	return slices.ContainsFunc(strings.Fields(f.keys), func(start string) bool { return strings.HasPrefix(key, start) })
}

// validate returns the first fault, or nil.
func (c *Config) validate() *fault {
	return cmp.Or(c.Capture.validate(), c.validateMemory(), c.validateOutputs(), c.CDNS.validateTypes(), c.validatePrivacy())
}

func (c Capture) validate() *fault {
	const maxSocketPath = 107
	const otherBuild = "this is a build without libpcap: install libpcap-dev and run `go build -tags libpcap ./cmd/dnscapd`"
	switch {
	case len(c.Interfaces) == 0 && c.DnstapSocket == "":
		return faultOf("capture.interfaces", "there is nothing to capture: name an interface, or any, or set capture.dnstap_socket")
	case len(c.DnstapSocket) > maxSocketPath:
		return faultOf("capture.dnstap_socket", "a socket's path has at most %d bytes", maxSocketPath)
	case strings.HasPrefix(c.DnstapSocket, "@"):
		return faultOf("capture.dnstap_socket", "anyone could write to an abstract socket: give a path")
	case len(c.Ports) > capture.MaxPorts:
		return faultOf("capture.ports", "at most %d ports fit the kernel's filter", capture.MaxPorts)
	case len(c.Interfaces) > 1 && slices.Contains(c.Interfaces, "any"):
		return faultOf("capture.interfaces", "any holds the other interfaces, whose packets would be recorded twice: list it alone")
	case len(c.Ports) == 0:
		return faultOf("capture.ports", "there is nothing to capture: name a port")
	case c.Backend == BackendLibpcap && !capture.HaveLibpcap:
		return faultOf("capture.backend", otherBuild)
	case c.Backend == BackendLibpcap && c.Rings > 1:
		return faultOf("capture.rings capture.backend", "libpcap has one ring for each of its handles: use the afpacket back end")
	case c.Filter != "" && !capture.HaveLibpcap:
		return faultOf("capture.filter", otherBuild)
	}
	return nil
}

func (c *Config) validateMemory() *fault {
	rings := Size(len(c.Capture.Interfaces))
	if need := rings*c.Capture.BufferSize + leastWorkingMemory; c.MemoryLimit != 0 && c.MemoryLimit < need {
		return faultOf("memory_limit capture.buffer_size capture.interfaces",
			"%d x %v of rings and %v to work in exceed the limit of %v: raise memory_limit to %v, or lower capture.buffer_size",
			rings, c.Capture.BufferSize, leastWorkingMemory, c.MemoryLimit, need)
	}
	return nil
}

func (c *Config) validateOutputs() *fault {
	cdnsNames, cdnsFault := c.CDNS.validate("cdns.", c.CDNS.Host())
	pcapngNames, pcapngFault := c.PCAPNG.validate("pcapng.", c.CDNS.Host())
	if f := cmp.Or(cdnsFault, pcapngFault); f != nil {
		return f
	}
	if c.PCAPNG.Enabled && cdnsNames.Overlaps(pcapngNames) {
		return faultOf("cdns.file_name pcapng.file_name",
			"C-DNS and pcapng files would get the same names: change pcapng.file_name or pcapng.directory")
	}
	return nil
}

func (o Output) validate(section, host string) (*files.Pattern, *fault) {
	if o.Directory == "" {
		return nil, faultOf(section+"directory", "needs a value, such as . for the working directory")
	}
	if err := compression.Format(o.Compression).CheckLevel(o.CompressionLevel); err != nil {
		return nil, faultOf(section+"compression", "%v", err)
	}
	names, err := files.NewPattern(o.Directory, o.FileName, host)
	if err != nil {
		return nil, faultOf(section+"file_name", "the file name %v", err)
	}
	return names, nil
}

func (c CDNS) validateTypes() *fault {
	known := slices.Concat(dnsmsg.KnownTypes(), c.ExtraRRTypes)
	slices.Sort(known)
	for _, t := range c.RRTypes {
		if _, found := slices.BinarySearch(known, t); !found {
			return faultOf("cdns.rr_types", "RR type %d is not assigned: to record it, add it to cdns.extra_rr_types too", t)
		}
	}
	return nil
}

func (c *Config) validatePrivacy() *fault {
	if c.Privacy.Enabled() && c.PCAPNG.Enabled {
		return faultOf("privacy. pcapng.enabled", "pcapng files hold the real addresses: turn off pcapng.enabled, or the privacy settings")
	}
	if lacking := c.CDNS.Omit & (cdns.TransportFlags | cdns.Signature); lacking != 0 && c.Privacy.cutsAddresses() {
		return faultOf("privacy.client_ privacy.server_ cdns.omit",
			"only qr-transport-flags tells an IPv4 prefix from an IPv6 one (RFC 8618 section 6.2.4): take %v out of cdns.omit, or store whole addresses", lacking)
	}
	return nil
}
