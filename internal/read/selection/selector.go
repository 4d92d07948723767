package selection

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A condition is what one flag asks of an item.
type condition struct {
	needs cdns.Fields
	holds func(*columns.Row) bool
}

// conditions returns those of the lists, with the cheapest first.
func (s *Selection) conditions() (list []condition) {
	add := func(values int, needs cdns.Fields, holds func(*columns.Row) bool) {
		if values > 0 {
			list = append(list, condition{needs, holds})
		}
	}
	add(len(s.Rcodes), cdns.ResponseRcode, func(r *columns.Row) bool {
		return r.HasRcode() && slices.Contains(s.Rcodes, Rcode(r.ResponseRcode)) ||
			r.Unanswered() && slices.Contains(s.Rcodes, Unanswered)
	})
	add(len(s.Types), cdns.QueryClassType, func(r *columns.Row) bool {
		return r.Present.Has(cdns.QueryClassType) && slices.Contains(s.Types, r.Type)
	})
	add(len(s.Servers), cdns.ServerAddress, func(r *columns.Row) bool { return s.hasServer(r.Block, r.Server) })
	add(len(s.Clients), cdns.ClientAddress, func(r *columns.Row) bool { return s.hasClient(r.Block, r.Client) })
	add(len(s.Names), cdns.QueryName, func(r *columns.Row) bool { return hasName(s.Names, r.Name) })
	add(len(s.Answers), cdns.ResponseAnswers|cdns.RecordData, func(r *columns.Row) bool {
		return hasAnswer(s.Answers, r.Response.Answer)
	})
	return list
}

// A Selector applies a selection to blocks. It is for one goroutine.
type Selector struct {
	selection *Selection
	cursor    *columns.Cursor
	tests     []func(*columns.Cursor) bool
}

// NewSelector returns a selector that settles a condition on a name, a client or
// a signature once for each entry of a block's table.
func (s *Selection) NewSelector() *Selector {
	selector := &Selector{selection: s, cursor: columns.NewCursor(s.Places)}
	if !s.Since.IsZero() || !s.Until.IsZero() {
		selector.tests = append(selector.tests, func(at *columns.Cursor) bool {
			return at.Present.Has(cdns.TimeOffset) && s.hasTime(time.Unix(0, at.Time))
		})
	}
	for _, c := range s.conditions() {
		selector.tests = append(selector.tests, columns.Memoize(c.needs, func(at *columns.Cursor) bool { return c.holds(at.Row()) }))
	}
	for _, e := range s.Where {
		selector.tests = append(selector.tests, e.NewCondition())
	}
	return selector
}

// Select moves the selector's one cursor to each of the block's selected items.
func (s *Selector) Select(b *archive.Block) iter.Seq[*columns.Cursor] {
	return func(yield func(*columns.Cursor) bool) {
		s.cursor.SetBlock(b)
		for i := range b.NumItems() {
			s.cursor.Seek(i)
			if !s.passes() {
				continue
			}
			s.selection.noteFound()
			if !yield(s.cursor) {
				return
			}
		}
	}
}

func (s *Selector) passes() bool {
	for _, test := range s.tests {
		if !test(s.cursor) {
			return false
		}
	}
	return true
}

// Items returns the block's selected items as they are stored. It yields the
// same Item each time, filled anew.
func (s *Selector) Items(b *archive.Block) iter.Seq[*cdns.Item] {
	return func(yield func(*cdns.Item) bool) {
		var it cdns.Item
		for at := range s.Select(b) {
			b.Item(at.Index, &it)
			if !yield(&it) {
				return
			}
		}
	}
}

// Malformed returns the block's selected malformed messages.
func (s *Selector) Malformed(b *archive.Block) iter.Seq[*cdns.Malformed] {
	want := s.selection
	return filter(b.Malformed(), func(m *cdns.Malformed) bool {
		if want.needsDNS() || !want.hasTime(m.Time) || !want.hasClient(b.Block, m.Client) || !want.hasServer(b.Block, m.Server) {
			return false
		}
		want.noteFound()
		return true
	})
}

// Events returns the block's selected address events. They have no server, and
// no time of their own, so they go with the block's earliest time.
func (s *Selector) Events(b *archive.Block) iter.Seq[*cdns.EventCount] {
	want := s.selection
	return filter(b.Events(), func(e *cdns.EventCount) bool {
		return !want.needsDNS() && len(want.Servers) == 0 && want.hasTime(b.Earliest) && want.hasClient(b.Block, e.Client)
	})
}

func filter[T any](all iter.Seq[T], keep func(T) bool) iter.Seq[T] {
	return func(yield func(T) bool) {
		all(func(value T) bool { return !keep(value) || yield(value) })
	}
}

// noteFound writes only once, as the cores would otherwise fight over the flag.
func (s *Selection) noteFound() {
	if s.Found != nil && !s.Found.Load() {
		s.Found.Store(true)
	}
}

func (s *Selection) needsDNS() bool {
	return len(s.Names)+len(s.Types)+len(s.Rcodes)+len(s.Answers)+len(s.Where) > 0
}

func (s *Selection) hasTime(t time.Time) bool {
	return (s.Since.IsZero() || !t.Before(s.Since)) && (s.Until.IsZero() || !t.IsZero() && t.Before(s.Until))
}

// hasClient also accepts a stored prefix that a wanted address may hide in.
func (s *Selection) hasClient(b *cdns.Block, client netip.Addr) bool {
	return len(s.Clients) == 0 || slices.ContainsFunc(s.Clients, columns.ClientPrefix(b, client).Overlaps)
}

func (s *Selection) hasServer(b *cdns.Block, server netip.Addr) bool {
	return len(s.Servers) == 0 || slices.ContainsFunc(s.Servers, columns.ServerPrefix(b, server).Overlaps)
}

func hasName(wanted []Name, name []byte) bool {
	return slices.ContainsFunc(wanted, func(n Name) bool { return n.Matches(name) })
}
