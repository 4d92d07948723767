package merge

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/privacy"
)

// A serverGuard drops the server's address where it may be a client's, as the
// keys for clients would miss it there. A nil guard drops nothing.
type serverGuard struct{ servers privacy.Servers }

// newServerGuard goes by port 53, as a file does not say which ports were captured.
func newServerGuard() *serverGuard { return &serverGuard{privacy.Servers{Ports: []uint16{53}}} }

// begin learns the servers of a block, also from the items that are not selected.
func (g *serverGuard) begin(b *cdns.Block) {
	if g == nil {
		return
	}
	g.servers.Listed = b.Parameters.Collection.ServerAddresses
	for it := range b.Items() {
		g.servers.Observe(exchangeOf(it))
	}
}

func (g *serverGuard) item(it *cdns.Item) {
	if g == nil || isReportedByServer(it) {
		return
	}
	if !g.servers.Observe(exchangeOf(it)) {
		it.Present &^= cdns.ServerAddress
	}
}

// isReportedByServer reports whether a server seems to have said by dnstap that it
// received the query. A packet, which has a hop limit, may have its role from a
// prefix with clients in it.
func isReportedByServer(it *cdns.Item) bool {
	return it.Present.Has(cdns.QRType) && it.Role.Serves() && exchangeOf(it).HasQuery && !it.Present.Has(cdns.ClientHopLimit)
}

func (g *serverGuard) malformed(m *cdns.Malformed) {
	if g != nil && !g.servers.Observe(privacy.Exchange{Server: m.Server}) {
		m.Present &^= cdns.ServerAddress
	}
}

func exchangeOf(it *cdns.Item) privacy.Exchange {
	paired := it.Present.Has(cdns.ResponseDelay) // even if the flags are not stored
	return privacy.Exchange{
		Server:      it.Server,
		ClientPort:  it.ClientPort,
		ServerPort:  it.ServerPort,
		HasQuery:    paired || it.Flags&cdns.HasQuery != 0,
		HasResponse: paired || it.Flags&cdns.HasResponse != 0,
	}
}
