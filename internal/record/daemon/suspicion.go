package daemon

import (
	"slices"

	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
	"github.com/dnscapd/dnscapd/internal/service"
)

func collectDiagnosis(s *service.Scrape, t *pipeline.Traffic) {
	suspicion := s.Gauge("suspicion", "1 while the capture looks wrong in this way.", "kind")
	for _, kind := range diagnosis.Kinds() {
		suspicion(service.Bool(slices.Contains(t.Suspicions, kind)), string(kind))
	}
}
