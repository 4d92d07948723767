// Package role gives exchanges from packets the qr-type that dnstap would, by
// which of their ends is this server.
package role

import (
	"net/netip"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefixes"
)

// An Assigner knows the roles of one server. It is not safe for concurrent use.
type Assigner struct {
	received, sent *dnsmsg.Report
	own            *prefixes.Table
	host           *host // nil if the addresses were given
}

// New returns the assigner of a server that receives queries in one role and
// sends them in another. Without own addresses it takes this host's, and
// follows them in [Assigner.Tick].
func New(received, sent dnsmsg.Role, own []netip.Prefix) (*Assigner, error) {
	a := &Assigner{
		received: &dnsmsg.Report{Role: received, Captured: true},
		sent:     &dnsmsg.Report{Role: sent, Captured: true},
		own:      prefixes.New(own),
	}
	if len(own) > 0 {
		return a, nil
	}
	a.host = new(host)
	return a, a.readHost()
}

// Report returns the report with the role of an exchange, or nil if neither end
// is this server.
func (a *Assigner) Report(flow *dnsmsg.Flow) *dnsmsg.Report {
	report := a.reportOf(flow)
	if report == nil && a.host != nil && a.host.mayRead {
		// The host may just have gained the address.
		a.refresh()
		report = a.reportOf(flow)
	}
	return report
}

func (a *Assigner) reportOf(flow *dnsmsg.Flow) *dnsmsg.Report {
	server := flow.ServerAddr()
	switch {
	// If both ends are own, a program on this host asks the server.
	case a.own.Contains(server):
		return a.received
	case a.own.Contains(flow.ClientAddr()):
		return a.sent
	case server.IsLoopback():
		return a.received
	}
	return nil
}
