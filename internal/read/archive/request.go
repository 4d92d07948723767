package archive

import (
	"net/netip"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

// A Request says what a scan needs, so that the rest can be left undecoded. It is
// only a hint: the blocks that come may hold anything.
type Request struct {
	// Fields are those that will be looked at.
	Fields cdns.Fields
	// Until is the first time left out. A zero time sets no bound.
	Since, Until time.Time
	// A block is needed only if it has one of the Clients, and a query name that
	// is or ends in one of the Names. An empty list sets no condition.
	Clients []netip.Prefix
	Names   [][]byte // in wire format

	// totalsOnly needs no block at all.
	totalsOnly bool
	// checkIndex has each entry compared with its block, and not believed.
	checkIndex bool
}

// SectionFields are those that need the tables of questions and records.
const SectionFields = cdns.QuestionSections | cdns.QueryAnswers | cdns.QueryAuthority | cdns.QueryAdditional |
	cdns.ResponseAnswers | cdns.ResponseAuthority | cdns.ResponseAdditional | cdns.RecordTTL | cdns.RecordData

// wants reports whether blocks with these totals lie in the requested time.
func (r *Request) wants(t *index.Totals) bool { return !r.totalsOnly && t.Overlaps(r.Since, r.Until) }

// transferLookback is how long before the requested time a zone transfer may
// have begun, for its later messages to be tied to it.
const transferLookback = 10 * time.Minute

// needs is like wants, but includes the blocks that are read only for the zone
// transfers that they begin.
func (r *Request) needs(t *index.Totals) bool {
	return r.wants(t) || t.TransferStarts > 0 && !r.Since.IsZero() && t.Overlaps(r.Since.Add(-transferLookback), r.Until)
}

// passes reports whether a block may have the clients and names. One that lost
// packets always passes, since they may have been theirs.
func (r *Request) passes(from *fileReader, p *index.Place) bool {
	if len(r.Clients)+len(r.Names) == 0 || p.Drops > 0 || int(p.ParametersIndex) >= len(from.Parameters) {
		return true
	}
	filter, sound := from.index.Filter(p)
	if !sound {
		return true
	}
	hasClient := func(client netip.Prefix) bool {
		return filter.MayHaveClient(client, &from.Parameters[p.ParametersIndex].Storage)
	}
	if len(r.Clients) > 0 && !slices.ContainsFunc(r.Clients, hasClient) {
		return false
	}
	return len(r.Names) == 0 || p.TransferMessages > 0 || slices.ContainsFunc(r.Names, filter.MayHaveName)
}
