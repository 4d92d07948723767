package rebuild

import (
	"net/netip"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
)

const (
	// trialsPerServer is how many of a server's first responses every algorithm
	// is tried on. Different algorithms often give the same length, so the
	// first that fits once need not be the server's.
	trialsPerServer = 256
	// maxServers bounds the table, which starts afresh when full.
	maxServers = 1 << 16
)

// A habit is what has been learnt about one sender's compression.
type habit struct {
	misses [algorithmCount]uint32
	trials uint32
	best   algorithm
}

// Versions of Knot point to different places at the same length. Where lengths
// cannot tell, the newest that had been written by the time of capture is taken.
var writtenIn = [algorithmCount]time.Time{
	knot26: time.Date(2017, time.July, 26, 0, 0, 0, 0, time.UTC),
	knot32: time.Date(2021, time.November, 5, 0, 0, 0, 0, time.UTC),
}

func newHabit(captured time.Time) *habit {
	h := new(habit)
	for a, written := range writtenIn {
		if !captured.IsZero() && captured.Before(written) {
			h.misses[a] = 1
		}
	}
	return h
}

// A chooser packs messages with the algorithm that fits their sender.
type chooser struct {
	packer  packer
	servers map[netip.AddrPort]*habit
	// Few queries have names to compress, so all clients share one habit.
	clients habit

	latestServer netip.AddrPort
	latestHabit  *habit
}

func (c *chooser) habitOf(it *cdns.Item) *habit {
	server := netip.AddrPortFrom(it.Server, it.ServerPort)
	if c.latestHabit != nil && server == c.latestServer {
		return c.latestHabit
	}
	h := c.servers[server]
	if h == nil {
		if c.servers == nil || len(c.servers) == maxServers {
			c.servers = map[netip.AddrPort]*habit{}
		}
		h = newHabit(it.Time)
		c.servers[server] = h
	}
	c.latestServer, c.latestHabit = server, h
	return h
}

// pack returns m at the stored size if any algorithm gives that, and otherwise
// as its sender usually packs. The result is valid until the next call.
func (c *chooser) pack(m *message, h *habit, size int) []byte {
	data := m.pack(&c.packer, h.best)
	if len(data) == size || !m.hasNamesToCompress() {
		return data
	}
	return m.pack(&c.packer, c.try(m, h, size))
}

// try scores every algorithm on m. It returns the one with the best record
// among those that fit, or among all if none does.
func (c *chooser) try(m *message, h *habit, size int) algorithm {
	h.trials++
	var fits [algorithmCount]bool
	for a := range algorithmCount {
		fits[a] = len(m.pack(&c.packer, a)) == size
	}
	chosen := slices.Index(fits[:], true)
	if chosen < 0 {
		return h.best
	}
	for a, fit := range fits {
		if !fit {
			h.misses[a]++
		} else if h.misses[a] < h.misses[chosen] {
			chosen = a
		}
	}
	h.best = algorithm(slices.Index(h.misses[:], slices.Min(h.misses[:])))
	return algorithm(chosen)
}
