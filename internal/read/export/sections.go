package export

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A section is one of an item's lists of records.
type section struct {
	kind    dnsmsg.Section
	field   cdns.Fields
	records []cdns.Record
}

var sectionNames = [...]string{"questions", "answer", "authority", "additional"}

// A side is one of an item's two messages.
type side struct {
	name      string
	present   bool
	questions []dnsmsg.Question
	sections  [3]section
}

func sidesOf(r *columns.Row) [2]side {
	of := func(name string, present bool, s *cdns.Sections, answers cdns.Fields) side {
		return side{name, present, s.Questions, [3]section{
			{dnsmsg.Answer, answers, s.Answer},
			{dnsmsg.Authority, answers << 1, s.Authority},
			{dnsmsg.Additional, answers << 2, s.Additional},
		}}
	}
	return [2]side{
		of("query", r.HasQuery, &r.Query, cdns.QueryAnswers),
		of("response", r.HasResponse, &r.Response, cdns.ResponseAnswers),
	}
}
