package export

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strconv"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// lineFields are those of a line, which needs no records.
const lineFields = (cdns.QuestionSections - 1) | cdns.SignatureFields | cdns.MalformedMessages

// Lines is the [Format] with one line of text for each item or malformed
// message. Every item has the same number of words, with "-" for absent ones.
func Lines(ctx context.Context, w io.Writer, job *Job) (summary string, err error) {
	_, err = job.writeLines(ctx, w, lineFields, func() lineFormat {
		t := newTextEncoder(job.Wide)
		return lineFormat{t.appendItem, t.appendMalformed}
	})
	return "", err
}

type textEncoder struct {
	wide      bool
	clock     dnstext.Clock
	rdata     dnstext.RData
	explainer explainer
	// The columns of a line, around its addresses.
	time, transport columns.Column
	question, rcode []columns.Column
	sizes           []columns.Column
}

func newTextEncoder(wide bool) *textEncoder {
	pick := func(names ...string) (picked []columns.Column) {
		for _, name := range names {
			picked = append(picked, columns.MustNamed(name))
		}
		return picked
	}
	return &textEncoder{
		wide: wide, rdata: newRData(),
		time: pick("time")[0], transport: pick("transport")[0],
		question: pick("id", "opcode", "qname", "qclass", "qtype"), rcode: pick("rcode"),
		sizes: pick("query_size", "response_size"),
	}
}

// appendWords appends each column's value and a space.
func (t *textEncoder) appendWords(dst []byte, r *columns.Row, list ...columns.Column) []byte {
	for _, c := range list {
		if v := c.Value(r); v.Valid {
			dst = append(v.Append(dst, c.Kind, &t.clock), ' ')
		} else {
			dst = append(dst, "- "...)
		}
	}
	return dst
}

func (t *textEncoder) appendEndpoints(dst []byte, r *columns.Row) []byte {
	dst = t.appendWords(dst, r, t.time)
	dst = appendEndpoint(dst, r.Client, r.ClientPort, r.Present.Has(cdns.ClientPort))
	dst = appendEndpoint(dst, r.Server, r.ServerPort, r.Present.Has(cdns.ServerPort))
	return t.appendWords(dst, r, t.transport)
}

func appendEndpoint(dst []byte, address netip.Addr, port uint16, hasPort bool) []byte {
	if address.IsValid() {
		dst = address.AppendTo(dst)
	} else {
		dst = append(dst, '-')
	}
	if hasPort {
		dst = strconv.AppendUint(append(dst, '#'), uint64(port), 10)
	}
	return append(dst, ' ')
}

func (t *textEncoder) appendItem(dst []byte, r *columns.Row) []byte {
	dst = t.appendWords(t.appendEndpoints(dst, r), r, t.question...)
	if r.Unanswered() {
		dst = append(dst, "unanswered "...)
	} else {
		dst = t.appendWords(dst, r, t.rcode...)
	}
	dst = t.appendWords(dst, r, t.sizes...)
	if r.Present.Has(cdns.ResponseDelay) {
		dst = append(strconv.AppendFloat(dst, float64(r.Delay)/1e6, 'f', 3, 64), "ms"...)
	} else {
		dst = append(dst, '-')
	}
	if t.wide {
		dst = appendWide(dst, r)
	}
	return append(dst, '\n')
}

func (t *textEncoder) appendMalformed(dst []byte, r *columns.Row, m *cdns.Malformed) []byte {
	dst = append(t.appendEndpoints(dst, r), "malformed "...)
	if m.Payload == nil {
		return append(dst, "-\n"...)
	}
	return fmt.Appendln(dst, len(m.Payload))
}
