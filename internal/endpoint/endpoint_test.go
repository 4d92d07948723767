package endpoint

import (
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, fit := range map[string]bool{
		"https://user@db.example:8443/path": true, "http://127.0.0.2:8123": true, "http://[::1]": true, "HTTP://Localhost/": true,
		"http://db.example": false, "http://192.0.2.1": false, "http://localhost.example": false, "http://127.0.0.1.example": false,
		"http://127.0.0.1@db.example": false, "http://0.0.0.0": false, "db.example:8123": false, "https:///a": false,
		"https://user:@db.example": false, "https://db.example/?a": false, "https://db.example/#a": false,
	} {
		if _, err := Parse(text); fit != (err == nil) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestPlainHTTPDialsOnlyLoopback(t *testing.T) {
	for address, fit := range map[string]bool{"127.0.0.1:80": true, "[::1]:80": true, "192.0.2.1:80": false, "[2001:db8::1]:80": false} {
		if err := onlyLoopback("tcp", address, nil); fit != (err == nil) {
			t.Errorf("%s: %v", address, err)
		}
	}
}

func get(t *testing.T, server *httptest.Server, stall time.Duration) error {
	t.Helper()
	u, err := Parse(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	transport, err := NewTransport(u, Options{Stall: stall, Progress: func() {}})
	if err != nil {
		t.Fatal(err)
	}
	response, err := transport.RoundTrip(&http.Request{URL: u, Header: http.Header{}})
	if err == nil {
		response.Body.Close()
	}
	return err
}

func TestUnknownCertificateIsRefused(t *testing.T) {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	if err := get(t, server, time.Minute); !errors.As(err, new(*tls.CertificateVerificationError)) {
		t.Error(err)
	}
}

func TestSilentServerIsGivenUp(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	defer server.Close()
	if err := get(t, server, 50*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error(err)
	}
}
