//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

type alertRule struct{ Alert, Expr string }

func alertRules(t *testing.T) (rules []alertRule) {
	var file struct{ Groups []struct{ Rules []alertRule } }
	if err := yaml.Unmarshal([]byte(deployFile(t, "prometheus/alerts.yml")), &file); err != nil {
		t.Fatal(err)
	}
	for _, group := range file.Groups {
		rules = append(rules, group.Rules...)
	}
	if len(rules) == 0 {
		t.Fatal("no alerts")
	}
	return rules
}

// dashboardQueries returns what Grafana would ask with "All" chosen.
func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels     []struct{ Targets []struct{ Expr string } }
		Templating struct {
			List []struct{ Name, Type, Query, AllValue string }
		}
	}
	if err := json.Unmarshal([]byte(deployFile(t, "grafana/dnscapd.json")), &dashboard); err != nil {
		t.Fatal(err)
	}
	values := []string{"$__rate_interval", "1m", "$__range", "6h"}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			values = append(values, "$"+variable.Name, variable.AllValue)
			queries = append(queries, regexp.MustCompile(`^label_values\((.*), instance\)$`).ReplaceAllString(variable.Query, "$1"))
		}
	}
	if len(dashboard.Panels) == 0 {
		t.Fatal("no panels")
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer(values...).Replace(target.Expr))
		}
	}
	return queries
}

// Ranges, groupings, operators and function names are matched only to be passed over.
var promQLTerm = regexp.MustCompile(`\[.*?\]|\b(?:\w+ by|\w+ without|ignoring|group_left) \(.*?\)|\b(?:and|offset)\b|\b\w+\(|\b([a-z]\w*(?:\{.*?\})?)`)

// selectors returns the metrics of an expression, each with its label matchers.
func selectors(expression string) (found []string) {
	for _, term := range promQLTerm.FindAllStringSubmatch(expression, -1) {
		if term[1] != "" {
			found = append(found, term[1])
		}
	}
	return found
}

func TestEachAlertIsTestedAndExplained(t *testing.T) {
	promtool := need.Program(t, "promtool", "prometheus")
	output(t, promtool, "test", "rules", deployDir+"prometheus/alerts_test.yml")

	dir := t.TempDir() // laid out as Compose mounts the files
	writeFile(t, filepath.Join(dir, "alerts.yml"), deployFile(t, "prometheus/alerts.yml"))
	composed := writeFile(t, filepath.Join(dir, "prometheus.yml"), deployFile(t, "docker/prometheus.yml"))
	output(t, promtool, "check", "config", composed, deployDir+"prometheus/prometheus.yml")

	cases, manual := deployFile(t, "prometheus/alerts_test.yml"), deployFile(t, "../docs/monitoring.md")
	for _, rule := range alertRules(t) {
		if !strings.Contains(cases, "- alertname: "+rule.Alert+"\n") {
			t.Errorf("%s has no case in alerts_test.yml", rule.Alert)
		}
		if !strings.Contains(manual, "`"+rule.Alert+"`") {
			t.Errorf("%s is not in docs/monitoring.md", rule.Alert)
		}
	}
}

func TestPrometheusEvaluatesAlertsAndDashboard(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	prometheus := startPrometheus(t, ns)
	traffic := &load{t: t, wire: ns.Wire("eth0")}
	d := startDaemon(t, ns, t.TempDir(), onEth0("capture.role=authoritative", "capture.own_addresses=[0.0.0.0/0, '::/0']")...)
	traffic.start()
	d.signal(syscall.SIGUSR1)
	eventually(t, "a file is closed", func() bool { return d.metric("files_total") > 0 })
	startStrandedShipper(t, ns, d.dir)

	wanted := dashboardQueries(t)
	for _, query := range wanted {
		wanted = append(wanted, selectors(query)...)
	}
	for _, rule := range alertRules(t) {
		prometheus.hasData(rule.Expr) // whether it fires is promtool's business
		metrics := selectors(rule.Expr)
		if len(metrics) == 0 {
			t.Errorf("%s selects no metric", rule.Alert)
		}
		wanted = append(wanted, metrics...)
	}
	defer func() {
		for _, query := range wanted {
			t.Log("no data for", query)
		}
	}()
	eventually(t, "every query and every selector has data", func() bool {
		wanted = slices.DeleteFunc(wanted, prometheus.hasData)
		return len(wanted) == 0
	})
}

// startStrandedShipper starts a shipper whose destination is a closed port, so
// that it has a backlog.
func startStrandedShipper(t *testing.T, ns *netns.Namespace, dir string, env ...string) *os.Process {
	cmd := ns.Command("dnscapd", append([]string{"ship"},
		set("cdns.directory="+dir, "ship.s3.url=http://127.0.0.1:9/bucket", "ship.s3.region=test")...)...)
	cmd.Env = slices.Concat(os.Environ(), env,
		[]string{"AWS_ACCESS_KEY_ID=test", "AWS_SECRET_ACCESS_KEY=test", "AWS_EC2_METADATA_DISABLED=true"})
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	return cmd.Process
}

const prometheusAddress = "127.0.0.1:9090"

type prometheusServer struct {
	t      *testing.T
	client *http.Client
}

// startPrometheus runs the shipped configuration, with shorter intervals.
func startPrometheus(t *testing.T, ns *netns.Namespace) prometheusServer {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "alerts.yml"), deployFile(t, "prometheus/alerts.yml"))
	config := writeFile(t, filepath.Join(dir, "prometheus.yml"),
		strings.ReplaceAll(deployFile(t, "prometheus/prometheus.yml"), "15s", "1s"))
	cmd := ns.Command(need.Program(t, "prometheus", "prometheus"), "--config.file", config,
		"--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", prometheusAddress, "--log.level", "error")
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	p := prometheusServer{t, ns.HTTPClient()}
	eventually(t, "Prometheus is ready", func() bool {
		response, err := p.client.Get("http://" + prometheusAddress + "/-/ready")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		return response.StatusCode == http.StatusOK
	})
	return p
}

// hasData says whether a query gives a number. It fails the test if Prometheus
// refuses the query.
func (p prometheusServer) hasData(query string) bool {
	p.t.Helper()
	response, err := p.client.PostForm("http://"+prometheusAddress+"/api/v1/query",
		url.Values{"query": {fmt.Sprintf("(%s) > -Inf", query)}}) // false for NaN
	if err != nil {
		p.t.Fatal(err)
	}
	defer response.Body.Close()
	var answer struct {
		Status, Error string
		Data          struct{ Result []json.RawMessage }
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Status != "success" {
		p.t.Fatalf("%s: %s (%v)", query, answer.Error, err)
	}
	return len(answer.Data.Result) > 0
}
