//go:build linux

package netns_test

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

func TestCommandsAndClientsStayInside(t *testing.T) {
	ns, other := netns.New(t), netns.New(t)
	ns.Wire("inside0")
	if out, err := ns.Command("cat", "/proc/net/dev").Output(); err != nil || !strings.Contains(string(out), "inside0") {
		t.Errorf("a command does not see the interface: %v\n%s", err, out)
	}
	if _, err := net.InterfaceByName("inside0"); err == nil {
		t.Error("the test itself sees the interface")
	}

	var server *httptest.Server
	if err := ns.Do(func() error {
		server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "hello") }))
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	response, err := ns.HTTPClient().Get(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	if _, err := other.DialContext(t.Context(), "tcp", server.Listener.Addr().String()); err == nil {
		t.Error("another namespace reaches the server")
	}
}
