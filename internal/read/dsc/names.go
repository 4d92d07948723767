package dsc

import (
	"bytes"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

var (
	qname = textual("Qname", cdns.QueryName, nameOf)
	tld   = textual("TLD", cdns.QueryName, func(r *columns.Row) columns.Value {
		v := nameOf(r)
		v.Text = lastLabel(v.Text)
		return v
	})
	nameLength   = numbered("QnameLen", cdns.QueryName, func(r *columns.Row) int64 { return int64(textLength(r.Name)) }, decimal)
	idn          = firstOf("IDNQname", "normal", kind{"idn", isIDN})
	certainNames = firstOf("CertainQnames", "else", kind{"localhost", isLocalhost}, kind{"X.root-servers.net", isRootServer})
)

// A kind is the label of some names.
type kind struct {
	label string
	has   func(*columns.Row) bool
}

// firstOf labels a query by the first kind that has its name.
func firstOf(name, otherwise string, kinds ...kind) dimension {
	index := func(r *columns.Row) int64 {
		return int64(slices.IndexFunc(kinds, func(k kind) bool { return k.has(r) }))
	}
	return numbered(name, cdns.QueryName, index, func(i int64) string {
		if i < 0 {
			return otherwise
		}
		return kinds[i].label
	})
}

// nameOf returns the query name in dsc's form, which is not escaped. It is empty
// without a question.
func nameOf(r *columns.Row) columns.Value {
	return r.Text(r.Knows(cdns.QueryName), func(dst []byte) []byte { return appendName(dst, r.Name) })
}

// nameBytes maps each byte of a label to what dsc shows for it.
var nameBytes = func() (shown [256]byte) {
	for c := range shown {
		shown[c] = byte(c)
	}
	copy(shown['A':], "abcdefghijklmnopqrstuvwxyz")
	shown['\n'], shown['\r'] = ' ', ' '
	return shown
}()

// appendName joins the labels with dots, and ends at the first zero byte.
func appendName(dst, wire []byte) []byte {
	if len(wire) == 0 {
		return dst
	}
	if len(wire) == 1 || wire[1] == 0 {
		return append(dst, '.')
	}
	start := len(dst)
	dst = append(dst, wire[1:len(wire)-1]...)
	text := dst[start:]
	for dot := int(wire[0]); dot < len(text); dot += 1 + int(wire[dot+1]) {
		text[dot] = '.'
	}
	for i, c := range text {
		if c == 0 {
			return dst[:start+i]
		}
		text[i] = nameBytes[c]
	}
	return dst
}

// lastLabel keeps any dots with which the name ends.
func lastLabel(name []byte) []byte {
	return name[bytes.LastIndexByte(bytes.TrimRight(name, "."), '.')+1:]
}

// textLength returns the length of what appendName makes.
func textLength(wire []byte) int {
	if len(wire) == 0 {
		return 0
	}
	return max(bytes.IndexByte(wire, 0)-1, 1)
}

// These rule out nearly all names without making their text.

// isIDN looks only at the first label.
func isIDN(r *columns.Row) bool {
	return len(r.Name) > 4 && r.Name[3] == '-' && bytes.HasPrefix(nameOf(r).Text, []byte("xn--"))
}

func isLocalhost(r *columns.Row) bool {
	const name = "localhost"
	return textLength(r.Name) == len(name) && string(nameOf(r).Text) == name
}

func isRootServer(r *columns.Row) bool {
	const suffix = ".root-servers.net"
	return textLength(r.Name) == 1+len(suffix) && string(nameOf(r).Text[1:]) == suffix
}
