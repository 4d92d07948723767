//go:build linux

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestShipRefusesBadConfiguration(t *testing.T) {
	t.Parallel()
	const url = "ship.clickhouse.url=https://127.0.0.1:1"
	for want, settings := range map[string][]string{
		"nowhere to ship to":            nil,
		"ship.clickhouse.password_file": {url, "ship.clickhouse.password_file=missing"},
		"holds no certificate":          {url, "ship.clickhouse.ca_file=" + writeFile(t, filepath.Join(t.TempDir(), "ca"), "text")},
		"ship.geoip":                    {url, "ship.geoip=missing"},
		"ship.s3.url":                   {"ship.s3.url=https://127.0.0.1:1/b"},
	} {
		cmd := exec.Command("dnscapd", append([]string{"ship", "--once"}, set(settings...)...)...)
		cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "AWS_EC2_METADATA_DISABLED=true")
		if out, err := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != exitUsage || !strings.Contains(string(out), want) {
			t.Errorf("%v: %v: %s", settings, err, out)
		}
	}
}
