package role

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/dnscapd/dnscapd/internal/prefixes"
)

const (
	// readEvery bounds how long an address stays own after the host has lost it.
	readEvery = 2 * time.Second
	// minPause bounds the reads that exchanges between strangers can cause.
	minPause = 100 * time.Millisecond
)

// host says when this host's addresses are to be read again.
type host struct {
	lastRead time.Time
	mayRead  bool
}

// Tick follows the host's addresses, and is to be called several times a
// second.
func (a *Assigner) Tick(now time.Time) {
	if a.host == nil {
		return
	}
	age := now.Sub(a.host.lastRead)
	a.host.mayRead = age >= minPause
	if age >= readEvery {
		a.refresh()
	}
}

// refresh leaves the last addresses in force if it fails. Exchanges at a new one
// then get no role, which the caller counts.
func (a *Assigner) refresh() { _ = a.readHost() }

func (a *Assigner) readHost() error {
	*a.host = host{lastRead: time.Now()}
	addresses, err := net.InterfaceAddrs()
	if err != nil {
		return fmt.Errorf("read this host's addresses: %w", err)
	}
	var own []netip.Prefix
	for _, address := range addresses {
		p, err := netip.ParsePrefix(address.String())
		if err != nil {
			continue // not an IP address
		}
		// Only a loopback address makes its whole network local.
		if !p.Addr().IsLoopback() {
			p = netip.PrefixFrom(p.Addr(), p.Addr().BitLen())
		}
		own = append(own, p)
	}
	a.own = prefixes.New(own)
	return nil
}
