package export

import (
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// An explainer finds why a stored message is malformed. A file does not say, so
// it parses the payload again. The zero value is ready for use.
type explainer struct {
	types  []dnsmsg.Type // those of the latest file
	parser *dnsmsg.Parser
	walker dnsmsg.Walker
}

func (e *explainer) explain(b *cdns.Block, payload []byte) (dnsmsg.Fault, dnsmsg.Type) {
	if types := b.Parameters.Storage.RRTypes; e.parser == nil || !slices.Equal(types, e.types) {
		e.types, e.parser = types, dnsmsg.NewParser(types...)
	}
	m := dnsmsg.Message{Data: payload}
	if e.parser.Parse(&m) != nil {
		return e.parser.Explain(payload)
	}

	// The file's writer may have known fewer types than this program does.
	e.walker.Reset(&m)
	for i := m.Count(dnsmsg.Questions); i > 1; i-- {
		e.walker.Question()
	}
	for range int(m.Count(dnsmsg.Answer)) + int(m.Count(dnsmsg.Authority)) + int(m.Count(dnsmsg.Additional)) {
		if r := e.walker.Record(); !slices.Contains(e.types, r.Type) {
			return dnsmsg.FaultType, r.Type
		}
	}
	return dnsmsg.FaultIncomplete, 0
}
