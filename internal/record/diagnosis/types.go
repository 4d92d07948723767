package diagnosis

import (
	"fmt"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// UnknownTypes counts the messages that are malformed only for a record's type.
type UnknownTypes struct {
	queries, responses uint64
	example            dnsmsg.Type // the latest; one of a response, if there was any
}

// Add counts a message that has a record of the unknown type t.
func (u *UnknownTypes) Add(m *dnsmsg.Message, t dnsmsg.Type) {
	switch {
	case t == 0: // a run of zeros reads as such records, and no key should cure that
	case m.IsResponse():
		u.responses++
		u.example = t
	default:
		u.queries++
		if u.responses == 0 {
			u.example = t
		}
	}
}

// Report puts the totals into e.
func (u *UnknownTypes) Report(e *Evidence) {
	e.Counts[UnknownTypeQueries], e.Counts[UnknownTypeResponses], e.UnknownType = u.queries, u.responses, u.example
}

func unknownTypes(e *Evidence) string {
	// Any client can send any type, but a response is the server's own doing.
	queries, responses := e.Counts[UnknownTypeQueries], e.Counts[UnknownTypeResponses]
	if responses == 0 && !e.notable(queries, e.Counts[Messages], 1000) {
		return ""
	}
	return fmt.Sprintf("%s stored as malformed for a record of an unknown type, such as %d; to know it, set cdns.extra_rr_types=%d",
		counted(queries+responses, "message is", "messages are"), e.UnknownType, e.UnknownType)
}
