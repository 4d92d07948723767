package export

import (
	"context"
	"encoding/hex"
	"io"
	"strconv"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// JSONLines is the [Format] with an object on each line: the columns and the
// sections of an item, or a malformed message.
func JSONLines(ctx context.Context, w io.Writer, job *Job) (summary string, err error) {
	rows, err := job.writeLines(ctx, w, cdns.AllFields, func() lineFormat {
		j := jsonEncoder{columns: job.Columns, rdata: newRData()}
		return lineFormat{j.appendItem, j.appendMalformed}
	})
	return wroteRows(rows), err
}

type jsonEncoder struct {
	columns   []columns.Column
	clock     dnstext.Clock
	rdata     dnstext.RData
	name      []byte
	explainer explainer
}

func (j *jsonEncoder) appendItem(dst []byte, r *columns.Row) []byte {
	dst = j.appendColumns(append(dst, `{"kind":"item"`...), r, j.columns)
	for _, side := range sidesOf(r) {
		dst = appendSectionKey(dst, side.name, dnsmsg.Questions)
		dst = appendArray(dst, side.present && r.Knows(cdns.QuestionSections), side.questions, j.appendQuestion)
		for _, s := range side.sections {
			dst = appendSectionKey(dst, side.name, s.kind)
			dst = appendArray(dst, side.present && r.Knows(s.field), s.records, j.appendRecord)
		}
	}
	return append(dst, "}\n"...)
}

func (j *jsonEncoder) appendMalformed(dst []byte, r *columns.Row, m *cdns.Malformed) []byte {
	dst = j.appendColumns(append(dst, `{"kind":"malformed"`...), r, columns.Endpoints())
	if m.Payload == nil {
		return append(dst, `,"payload":null,"reason":null}`+"\n"...)
	}
	dst = hex.AppendEncode(append(dst, `,"payload":"`...), m.Payload)
	fault, _ := j.explainer.explain(r.Block, m.Payload)
	return append(dnstext.AppendJSON(append(dst, `","reason":`...), fault.Label()), "}\n"...)
}

func (j *jsonEncoder) appendColumns(dst []byte, r *columns.Row, list []columns.Column) []byte {
	for i := range list {
		c := &list[i]
		dst = append(append(append(dst, `,"`...), c.Name...), `":`...)
		v := c.Value(r)
		dst = v.AppendJSON(dst, c.Kind, &j.clock)
	}
	return dst
}

func appendSectionKey(dst []byte, side string, section dnsmsg.Section) []byte {
	dst = append(append(append(dst, `,"`...), side...), '_')
	return append(append(dst, sectionNames[section]...), `":`...)
}

func appendArray[T any](dst []byte, valid bool, list []T, appendMembers func([]byte, *T) []byte) []byte {
	if !valid {
		return append(dst, "null"...)
	}
	dst = append(dst, '[')
	for i := range list {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = append(appendMembers(append(dst, '{'), &list[i]), '}')
	}
	return append(dst, ']')
}

func (j *jsonEncoder) appendQuestion(dst []byte, q *dnsmsg.Question) []byte {
	return j.appendOwner(dst, q.Name, q.Type, q.Class)
}

func (j *jsonEncoder) appendOwner(dst, name []byte, rrType dnsmsg.Type, class uint16) []byte {
	j.name = dnstext.AppendName(j.name[:0], name)
	dst = dnstext.AppendJSON(append(dst, `"name":`...), j.name)
	dst = dnstext.Types.Append(append(dst, `,"type":"`...), uint16(rrType))
	return append(dnstext.Classes.Append(append(dst, `","class":"`...), class), '"')
}

func (j *jsonEncoder) appendRecord(dst []byte, r *cdns.Record) []byte {
	dst = append(j.appendOwner(dst, r.Name, r.Type, r.Class), `,"ttl":`...)
	if r.HasTTL {
		dst = strconv.AppendUint(dst, uint64(r.TTL), 10)
	} else {
		dst = append(dst, "null"...)
	}
	if !r.HasData {
		return append(dst, `,"data":null`...)
	}
	return dnstext.AppendJSON(append(dst, `,"data":`...), j.rdata.Text(r.Type, r.Data))
}
