package merge

import (
	"net/netip"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/storage"
)

// skips reports whether cdns.skip_clients, skip_names or only_names leave an item out.
func (m *merger) skips(it *cdns.Item) bool {
	if m.skipper == nil {
		return false
	}
	return m.skipper.Exchange(&storage.Exchange{
		Transaction: storage.Transaction{
			Client: netip.AddrPortFrom(it.Client, it.ClientPort),
			Server: netip.AddrPortFrom(it.Server, it.ServerPort),
			ID:     it.ID,
		},
		Client: it.Client,
		Name:   it.Name,
		Type:   it.Type,
	}) != storage.Store
}

// listWarning says why c's lists cannot work as meant on what s describes, or is "".
func listWarning(s *cdns.StorageParameters, c *config.CDNS) string {
	switch {
	case len(c.SkipClients) > 0 && (storage.HidesClients(s) || !s.Hints.Has(cdns.ClientAddress)):
		return "the clients' real addresses are not stored whole, so cdns.skip_clients may miss them or hit others"
	case len(c.SkipNames)+len(c.OnlyNames) > 0 && !s.Hints.Has(cdns.QueryName):
		return "query names are not stored, so cdns.skip_names and cdns.only_names match none"
	}
	return ""
}
