package pipeline

import (
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
)

// addRecords gives observe the time of each record, even of one that is left out.
func (s *sequencer) addRecords(b *dnstap.Batch, observe func(t int64)) {
	s.unassembled += b.Records
	s.traffic.EmptyReports += b.Empty
	s.traffic.Drops += b.Drops
	for i := range b.Messages {
		m, source := &b.Messages[i], &b.Sources[i]
		observe(m.Time)
		if !m.Report.NoServer && !s.settings.watches(m.Flow.ServerAddr()) {
			s.traffic.Filtered++
			continue
		}
		if source.Query != nil {
			s.addEnclosedQuery(source.EnclosedQuery(m), m.Time)
		}
		if m.Data == nil {
			continue
		}
		_ = s.settings.parser.Parse(m) // a malformed message is stored too
		if !source.IsResponse && s.repeats.Own(m) {
			s.traffic.RepeatedQueries++
		} else if s.admit(m) {
			s.dnstapMatcher.Add(m)
		}
	}
}

// addEnclosedQuery takes the query from a response's record, unless it came in
// a record of its own.
func (s *sequencer) addEnclosedQuery(query dnsmsg.Message, answered int64) {
	m := &s.enclosed // a local would be allocated
	*m = query
	_ = s.settings.parser.Parse(m) // a malformed message is stored too
	awaited := m.WellFormed() && s.dnstapMatcher.Awaits(m)
	if s.repeats.Enclosed(m, answered, awaited) {
		s.traffic.RepeatedQueries++
	} else if s.admit(m) {
		s.dnstapMatcher.Add(m)
	}
}
