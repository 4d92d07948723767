package endpoint

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"syscall"
	"time"
)

const dialTimeout = 15 * time.Second

// Options says how to connect.
type Options struct {
	// CAFile, if not "", holds the only authorities to trust, as PEM.
	CAFile string
	// Stall ends a request on whose connection nothing has moved for this long.
	// A request as a whole has no limit, as files have no largest size.
	Stall time.Duration
	// Progress is called, from any goroutine, whenever something has moved.
	Progress func()
}

// NewTransport returns the transport for a URL that [Parse] gave. Its users
// must not follow redirects.
func NewTransport(u *url.URL, o Options) (*http.Transport, error) {
	roots, err := readRoots(o.CAFile)
	if err != nil {
		return nil, fmt.Errorf("ca_file: %w", err)
	}
	dialer := &net.Dialer{Timeout: dialTimeout}
	t := &http.Transport{
		TLSClientConfig:    &tls.Config{RootCAs: roots},
		DisableCompression: true,
		// Files come minutes apart, and servers close idle connections within seconds.
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dialer.DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return &watchedConn{conn, o}, nil
		},
	}
	if u.Scheme == "https" {
		t.Proxy = http.ProxyFromEnvironment
	} else {
		dialer.Control = onlyLoopback
	}
	return t, nil
}

// onlyLoopback holds plain HTTP to this machine, whatever localhost resolves to.
func onlyLoopback(_, address string, _ syscall.RawConn) error {
	if host, _, _ := net.SplitHostPort(address); !isLoopback(host) {
		return fmt.Errorf("plain HTTP to %s is refused, as that is not loopback", address)
	}
	return nil
}

// CheckCAFile returns the error that [NewTransport] would have with Options.CAFile.
func CheckCAFile(path string) error {
	_, err := readRoots(path)
	return err
}

func readRoots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate in PEM", path)
	}
	return roots, nil
}

// A watchedConn moves its deadline on at each read and write. One deadline
// serves both, as the wait for an answer begins while the request is written.
type watchedConn struct {
	net.Conn
	options Options
}

func (c *watchedConn) Read(p []byte) (int, error)  { return c.watch(c.Conn.Read, p) }
func (c *watchedConn) Write(p []byte) (int, error) { return c.watch(c.Conn.Write, p) }

func (c *watchedConn) watch(transfer func([]byte) (int, error), p []byte) (int, error) {
	c.options.Progress()
	if err := c.SetDeadline(time.Now().Add(c.options.Stall)); err != nil {
		return 0, err
	}
	return transfer(p)
}
