package pipeline

import (
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
)

// evidence gathers the totals for the rules of the diagnosis.
func (s *sequencer) evidence() diagnosis.Evidence {
	t := &s.traffic
	e := diagnosis.Evidence{
		Counts: diagnosis.Counts{
			diagnosis.Packets:       t.Packets,
			diagnosis.Frames:        t.Reassembly.Packets,
			diagnosis.NonDNS:        t.Reassembly.NonDNS,
			diagnosis.Cut:           t.Reassembly.Cut,
			diagnosis.Filtered:      t.Filtered,
			diagnosis.Drops:         t.Drops,
			diagnosis.StepsBack:     s.stepsBack,
			diagnosis.EmptyRecords:  t.EmptyReports,
			diagnosis.Messages:      t.messages(),
			diagnosis.TCPMessages:   t.Queries[dnsmsg.TCP] + t.Responses[dnsmsg.TCP],
			diagnosis.StoredTwice:   t.StoredTwice,
			diagnosis.WithoutRole:   t.WithoutRole,
			diagnosis.Listed:        t.SkippedByClient + t.SkippedByName,
			diagnosis.Malformed:     t.Malformed,
			diagnosis.EarlyTimeouts: t.Matcher.EarlyTimeouts,

			diagnosis.Sampled:              t.Reassembly.Duplicates.Sampled,
			diagnosis.SampledTwice:         t.Reassembly.Duplicates.Twice,
			diagnosis.SightingsEvicted:     t.Reassembly.Duplicates.Evicted,
			diagnosis.UnlistedProxyHeaders: t.Reassembly.Proxy.Unlisted,
			diagnosis.InvalidProxyHeaders:  t.Reassembly.Proxy.Invalid,
		},
		Ignored:      t.Reassembly.Ignored,
		Live:         s.origin.live,
		HasPackets:   s.origin.packets,
		Survey:       s.assembler.Survey(),
		FilterError:  s.filterError,
		QueryTimeout: s.settings.cfg.Matcher.QueryTimeout,
	}
	e.DuplicateWindow = s.settings.cfg.Capture.DuplicateWindow
	s.items.Report(&e)
	t.unknownTypes.Report(&e)
	return e
}

// diagnose updates the suspicions of a live capture, if that is due.
func (s *sequencer) diagnose(now time.Time) {
	live := s.live
	if now.Sub(live.lastDiagnosis) < diagnosis.Interval {
		return
	}
	live.lastDiagnosis = now
	s.publish() // which brings the totals up to date
	e := s.evidence()
	if live.interfaces != nil {
		e.XDPInterfaces = live.interfaces.XDPInterfaces()
	}
	s.traffic.Suspicions = live.monitor.Update(now, e)
}

func (t *Traffic) messages() uint64 {
	total := t.Malformed
	for transport := range t.Queries {
		total += t.Queries[transport] + t.Responses[transport]
	}
	return total
}
