package daemon

import (
	"log/slog"
	"maps"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
	"github.com/dnscapd/dnscapd/internal/record/tally"
	"github.com/dnscapd/dnscapd/internal/service"
)

func TestMetricReferenceEqualsTheCode(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	documented := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\|([^|]*)\\|").FindAllStringSubmatch(string(manual), -1) {
		documented["dnscapd_"+row[1]] = strings.TrimSpace(strings.ReplaceAll(row[2], "`", ""))
	}
	server, err := service.Listen("metrics.listen", "127.0.0.1:0", "", slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	server.Serve(service.Status{Collector: newCollector(func() pipeline.Stats {
		return pipeline.Stats{Interfaces: []capture.InterfaceStats{{Name: "eth0"}}, Zones: []tally.Row{{Label: "other"}}, Servers: []tally.Row{{Label: "other"}}}
	}, func() bool { return true })})
	response, err := http.Get("http://" + server.Address() + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	served := map[string]string{}
	for name, family := range families {
		var labels []string
		for _, label := range family.Metric[0].Label {
			labels = append(labels, label.GetName())
		}
		if strings.HasPrefix(name, "dnscapd_") {
			served[name] = strings.Join(labels, " ")
		}
	}
	if !maps.Equal(served, documented) {
		t.Errorf("served:\n%v\ndocumented:\n%v", served, documented)
	}
}
