// Package selection decides which items of a block a reading command works on.
package selection

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/read/where"
)

// A Selection picks what meets all of its conditions; a list is met by any of
// its values. A condition never matches an item that lacks the field. The zero
// value selects everything.
type Selection struct {
	Since, Until     time.Time // Until is the first time left out
	Names            []Name
	Clients, Servers []netip.Prefix
	Types            []dnsmsg.Type
	Rcodes           []Rcode
	Answers          []Answer
	Where            []*where.Expression // all must hold

	// Places gives the clients' countries and AS numbers. It may be nil.
	Places *geo.Databases
	// Found, unless it is nil, is set once an item or a malformed message is selected.
	Found *atomic.Bool
}

// Needs returns the fields that the conditions look at.
func (s *Selection) Needs() (needs cdns.Fields) {
	for _, c := range s.conditions() {
		needs |= c.needs
	}
	for _, e := range s.Where {
		needs |= e.Needs
	}
	if !s.Since.IsZero() || !s.Until.IsZero() {
		needs |= cdns.TimeOffset
	}
	return needs
}

// Request returns what to ask of an archive, for a caller that needs these
// fields of the selected items.
func (s *Selection) Request(needs cdns.Fields) archive.Request {
	r := archive.Request{Fields: needs | s.Needs(), Since: s.Since, Until: s.Until, Clients: s.Clients}
	for _, name := range s.Names {
		r.Names = append(r.Names, name.Zone)
	}
	return r
}

// OnlyByTime reports whether no condition is on anything but the time.
func (s *Selection) OnlyByTime() bool { return len(s.conditions())+len(s.Where) == 0 }

// Warnings says where the selection is probably not what was meant.
func (s *Selection) Warnings() (warnings []string) {
	for _, e := range s.Where {
		warnings = append(warnings, e.Warnings...)
		warnings = append(warnings, s.PlaceWarnings(e.Columns)...)
	}
	for _, t := range []time.Time{s.Since, s.Until} {
		if t.Unix() > 0 && t.Year() == 1970 {
			warnings = append(warnings, t.Format(time.RFC3339Nano)+" is long ago: a number without a unit, unlike 5m, is Unix seconds")
		}
	}
	for _, name := range s.Names {
		if strings.Contains(name.String(), `\044`) {
			warnings = append(warnings, "--name "+name.String()+" is one name with a comma in it; repeat the flag for several")
		}
	}
	return warnings
}

// PlaceWarnings names those of some columns that are null for lack of Places.
func (s *Selection) PlaceWarnings(columnNames []string) (warnings []string) {
	for _, name := range []string{"client_country", "client_asn"} {
		if s.Places == nil && slices.Contains(columnNames, name) {
			warnings = append(warnings, name+" is always null without --geoip")
		}
	}
	return warnings
}

// ExplainEmpty says what there was in files that have been read, and of which
// nothing was selected.
func (s *Selection) ExplainEmpty(files *archive.Set) string {
	items, first, last := files.Seen()
	if items == 0 {
		return "nothing was selected: the files have no items"
	}
	text := fmt.Sprintf("nothing was selected of %d items", items)
	if items == 1 {
		text = "nothing was selected of 1 item"
	}
	if !first.IsZero() {
		text += fmt.Sprintf(" from %s to %s", first.Format(time.RFC3339Nano), last.Format(time.RFC3339Nano))
	}
	absent, pseudonyms := s.Needs(), false
	for _, f := range files.Files {
		for _, p := range f.Parameters {
			absent &^= p.Storage.Hints
			pseudonyms = pseudonyms || p.Storage.Anonymized
		}
	}
	if pseudonyms && s.Needs().Has(cdns.ClientAddress) {
		text += "; files with pseudonyms have no real client addresses"
	}
	if absent.Has(cdns.QRType) {
		absent &^= cdns.QRType
		text += "; the column role is empty in these files: set capture.role before you capture or convert"
	}
	if absent != 0 {
		text += fmt.Sprintf("; the files do not store %v", absent)
	}
	return text
}
