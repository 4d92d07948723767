package pipeline

import (
	"slices"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/privacy"
	"github.com/dnscapd/dnscapd/matcher"
)

// A serverGuard keeps a client that is in the server's place out of the files,
// as the keys for clients would miss it there.
type serverGuard struct {
	enabled bool
	// roleIsSure says that the roles of packets go by the host's addresses.
	roleIsSure bool
	servers    privacy.Servers
}

func (g *serverGuard) configure(cfg *config.Config) {
	g.enabled, g.servers.Ports, g.servers.Listed = cfg.Privacy.Enabled(), cfg.Capture.Ports, nil
	// A prefix may have clients in it too.
	g.roleIsSure = len(cfg.Capture.OwnAddresses) == 0
	for _, listed := range slices.Concat(cfg.Capture.ServerAddresses, cfg.Capture.OwnAddresses) {
		if listed.IsSingleIP() {
			g.servers.Listed = append(g.servers.Listed, listed.Addr())
		}
	}
}

// hide marks an item unless its server is surely one, and reports whether it did.
func (g *serverGuard) hide(it matcher.Item) bool {
	m := it.First()
	sure := g.servers.Observe(privacy.Exchange{
		Server:      m.Flow.ServerAddr(),
		ClientPort:  m.Flow.ClientPort,
		ServerPort:  m.Flow.ServerPort,
		HasQuery:    it.Query != nil,
		HasResponse: it.Response != nil,
	})
	// A name server and a listed proxy know which end is which.
	told := m.Proxied != nil || m.Report != nil && (!m.Report.Captured || g.roleIsSure && m.Report.Role.Serves())
	m.HideServer = !sure && !told
	return m.HideServer
}
