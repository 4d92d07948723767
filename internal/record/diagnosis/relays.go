package diagnosis

import "fmt"

// The rules in this file are about what stands between the clients and the
// capture: mirror ports and proxies.

// minTwice keeps a client that sends one query twice at once from passing for a mirror.
const minTwice = 4

func duplicates(e *Evidence) string {
	c := &e.Counts
	switch twice := c[SampledTwice]; {
	case c[SightingsEvicted] > 0:
		return fmt.Sprintf("%s forgotten early for want of memory, so a second sighting may have been kept; "+
			"shorten capture.duplicate_window, or raise memory_limit", counted(c[SightingsEvicted], "packet was", "packets were"))
	case twice < minTwice || !e.notable(twice, c[Sampled], 5):
		return ""
	}
	cure := "set capture.duplicate_window=5ms"
	if e.DuplicateWindow > 0 {
		cure = fmt.Sprintf("raise capture.duplicate_window from %v to 5ms", e.DuplicateWindow)
	}
	return fmt.Sprintf("%d of %d sampled messages were captured more than once, as from a mirror port, and each copy is stored; %s",
		c[SampledTwice], c[Sampled], cure)
}

func unlistedProxy(e *Evidence) string {
	// One header may stand for a whole connection, so no share is asked for.
	count := e.Counts[UnlistedProxyHeaders]
	if !e.notable(count, 0, 1) {
		return ""
	}
	return fmt.Sprintf("%s from an unlisted sender, which is stored as the client; if that is your proxy, add it to capture.proxies",
		counted(count, "PROXY header came", "PROXY headers came"))
}

func invalidProxyHeaders(e *Evidence) string {
	count := e.Counts[InvalidProxyHeaders]
	if !e.notable(count, e.Counts[Messages], 1000) {
		return ""
	}
	return fmt.Sprintf("%s invalid or cut short, so the client is not known; capture whole packets, and have the proxy send version 2",
		counted(count, "PROXY header is", "PROXY headers are"))
}
