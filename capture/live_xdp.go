//go:build linux

package capture

import (
	"slices"

	"golang.org/x/sys/unix"
)

// XDPInterfaces names, for each captured interface, one at or below it that has
// an XDP program. What such a program does not pass on is never captured.
func (l *Live) XDPInterfaces() (names []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, t := range l.targets {
		if t.xdp != "" && !slices.Contains(names, t.xdp) {
			names = append(names, t.xdp)
		}
	}
	return names
}

// hasXDPProgram reads the attributes nested in IFLA_XDP.
func hasXDPProgram(info []byte) bool {
	for kind, value := range netlinkAttributes(info) {
		if kind == unix.IFLA_XDP_ATTACHED && len(value) == 1 {
			return value[0] != 0
		}
	}
	return false
}

// xdpLink returns the name of a link whose XDP program sees packets before a
// capture on the named interface can, or "" if there is none.
func (t topology) xdpLink(name string) string {
	for _, index := range t.indexes() {
		if link := t[index]; link.xdp && (name == anyInterface || t.feeds(link, t.named(name), len(t))) {
			return link.name
		}
	}
	return ""
}

// feeds reports whether what lower receives goes on to upper, through at most
// depth bonds, bridges and VLANs.
func (t topology) feeds(lower, upper *netLink, depth int) bool {
	switch {
	case lower == nil || upper == nil || depth < 0:
		return false
	case lower == upper:
		return true
	case t.feeds(t[lower.master], upper, depth-1):
		return true
	}
	// A veth's parent is its peer, which is not below it.
	return upper.kind != "veth" && upper.parent != upper.index && t.feeds(lower, t[upper.parent], depth-1)
}
