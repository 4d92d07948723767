package top

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/where"
)

// Narrow returns the view of the items that one row of a ranking counts.
//
// A row becomes a flag where it can, as flags are easy to read and use the index.
// But a list is met by any of its values, so a row that is wider than what the
// list has already becomes an expression.
func (v View) Narrow(k Kind, value string) (View, error) {
	s, label := &v.Selection, value
	condition := fmt.Sprintf("%s == %q", kinds[k].column, value)
	var (
		isExact bool // without the condition
		err     error
	)
	switch k {
	case Zones:
		var zone []byte
		zone, isExact, err = narrowNames(&s.Names, value)
		isExact = isExact && isRegistered(zone)
	case Clients, Networks:
		isExact, err = narrowPrefixes(&s.Clients, value)
	case Servers:
		isExact, err = narrowPrefixes(&s.Servers, value)
		label = "server " + value
	case Types:
		s.Types, isExact = make([]dnsmsg.Type, 1), true
		s.Types[0], err = selection.ParseType(value)
	default:
		_, _, err = narrowNames(&s.Names, value)
		condition = fmt.Sprintf("lower(qname) == %q", value)
		if k != Names {
			s.Rcodes = []selection.Rcode{kinds[k].failure}
			label += " " + kinds[k].failure.String()
		}
	}
	if err != nil {
		return v, err
	}
	if isExact {
		return v.with(label)
	}
	return v.with(label, condition)
}

// NarrowToExchange returns the view of one exchange.
func (v View) NarrowToExchange(e *Exchange) (View, error) {
	if !slices.Contains(v.Dump, "--full") {
		v.Dump = append(slices.Clip(v.Dump), "--full")
	}
	return v.with("one exchange", e.conditions...)
}

func (v View) with(label string, conditions ...string) (View, error) {
	// A row that is chosen twice changes nothing.
	if !slices.Contains(v.Chosen, label) {
		v.Chosen = append(slices.Clip(v.Chosen), label)
	}
	for _, condition := range conditions {
		if slices.ContainsFunc(v.Selection.Where, func(e *where.Expression) bool { return e.Source == condition }) {
			continue
		}
		expression, err := where.Parse(condition, time.Time{})
		if err != nil {
			return v, err
		}
		v.Selection.Where = append(slices.Clip(v.Selection.Where), expression)
	}
	return v, nil
}

// narrowNames makes a zone the list's only value, unless that would widen the list.
func narrowNames(list *[]selection.Name, text string) (zone []byte, replaced bool, err error) {
	if zone, err = dnstext.ParseName(text); err != nil {
		return nil, false, err
	}
	name := selection.Name{Zone: zone}
	if len(*list) > 0 && !slices.ContainsFunc(*list, func(n selection.Name) bool { return n.Matches(zone) }) {
		return zone, false, nil
	}
	*list = []selection.Name{name}
	return zone, true, nil
}

// narrowPrefixes is like narrowNames.
func narrowPrefixes(list *[]netip.Prefix, text string) (replaced bool, err error) {
	prefix, err := selection.ParsePrefix(text)
	includes := func(p netip.Prefix) bool { return p.Bits() <= prefix.Bits() && p.Overlaps(prefix) }
	if err != nil || len(*list) > 0 && !slices.ContainsFunc(*list, includes) {
		return false, err
	}
	*list = []netip.Prefix{prefix}
	return true, nil
}

// isRegistered reports whether the names below a zone count for it. Those below
// a public suffix, such as com, do not.
func isRegistered(zone []byte) bool {
	var r columns.Row
	r.SetItem(&cdns.Item{Name: append([]byte("\x01x"), zone...)})
	return len(r.Domain()) == len(zone)
}

// conditionsFor returns the expressions that together tell an item from all others.
func conditionsFor(r *columns.Row) (terms []string) {
	var clock dnstext.Clock
	for _, name := range []string{"time", "client_address", "client_port", "id"} {
		column := columns.MustNamed(name)
		if value := column.Value(r); value.Valid {
			terms = append(terms, name+" == "+string(value.AppendJSON(nil, column.Kind, &clock)))
		}
	}
	return terms
}

// sideCondition returns what selects the queries that the server sent, or all others.
func sideCondition(upstream bool) *where.Expression {
	var roles []string
	for role := range dnsmsg.RoleTool + 1 {
		if !role.Serves() {
			roles = append(roles, fmt.Sprintf("%q", role))
		}
	}
	list := "[" + strings.Join(roles, ", ") + "]"
	if upstream {
		return &where.Expression{Source: "role in " + list}
	}
	return &where.Expression{Source: "role == nil or role not in " + list}
}
