package daemon

import (
	"slices"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
	"github.com/dnscapd/dnscapd/internal/service"
)

func collectDiagnosis(s *service.Scrape, t *pipeline.Traffic) {
	reasons := s.Counter("malformed_reasons_total", "Malformed messages, by what is wrong with them.", "reason")
	for fault, count := range t.MalformedReasons {
		reasons(count, dnsmsg.Fault(fault).Label())
	}
	suspicion := s.Gauge("suspicion", "1 while the capture looks wrong in this way.", "kind")
	for _, kind := range diagnosis.Kinds() {
		suspicion(service.Bool(slices.Contains(t.Suspicions, kind)), string(kind))
	}
}
