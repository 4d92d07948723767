//go:build linux && !libpcap

package capture

import (
	"strings"
	"testing"
)

func TestCompileFilterNamesTheOtherBuild(t *testing.T) {
	if _, err := CompileFilter("udp"); err == nil || !strings.Contains(err.Error(), "go build -tags libpcap") {
		t.Errorf("got %v", err)
	}
}
