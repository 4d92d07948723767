//go:build linux

// Package servers runs real name servers for tests. Those of [All] serve the same
// signed zone on loopback, and ask nobody else anything; the resolvers ask only
// a made-up root.
package servers

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
)

const patience = time.Minute

// A Network is where a server runs. A *netns.Namespace is one.
type Network interface {
	Command(program string, args ...string) *exec.Cmd
	DialContext(ctx context.Context, network, address string) (net.Conn, error)
}

type ownNetwork struct{ net.Dialer }

func (*ownNetwork) Command(program string, args ...string) *exec.Cmd {
	return exec.Command(program, args...)
}

// Options says where and how a server runs. The zero value is a free port of
// 127.0.0.1 in the test's own network.
type Options struct {
	Network Network
	// Address must be given with a Network.
	Address netip.AddrPort
	// Config is added to the end of the configuration file.
	Config string
	// Nested goes inside BIND's options, or is the Lua file of PowerDNS Recursor.
	Nested string
}

// A Server answers for [Zone] over UDP and TCP until its test ends.
type Server struct {
	Address netip.AddrPort
	network Network
}

// Start returns a server once it answers. It skips the test if the software,
// or ldnsutils to sign the zone, is not installed.
func Start(t testing.TB, software Software, o Options) *Server {
	t.Helper()
	program := need.Program(t, software.program, software.debianPackage)
	s := &Server{Address: o.Address, network: o.Network}
	if s.network == nil {
		s.network = new(ownNetwork)
	}
	if !s.Address.IsValid() {
		s.Address = freeAddress(t)
	}
	dir := t.TempDir()
	writeSignedZone(t, dir)
	check(t, os.WriteFile(filepath.Join(dir, "hints"), []byte(rootHints), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "nested"), []byte(o.Nested), 0o600))
	config, flags := filepath.Join(dir, software.configFile), software.flags
	if software.configFile == "" {
		config = filepath.Join(dir, "server.conf")
		flags = append([]string{"-c", config}, flags...)
	}
	fill := strings.NewReplacer("{dir}", dir, "{ip}", s.Address.Addr().String(), "{port}", fmt.Sprint(s.Address.Port()),
		"{nested}", o.Nested, "{zone}", Zone, "{file}", filepath.Join(dir, signedFile), "{listen}", bindListen(s.Address.Addr()))
	check(t, os.WriteFile(config, []byte(fill.Replace(software.config)+o.Config), 0o600))

	log, err := os.Create(filepath.Join(dir, "log"))
	check(t, err)
	defer log.Close()
	cmd := s.network.Command(program, flags...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, log, log
	if err := s.await(run(t, cmd)); err != nil {
		said, _ := os.ReadFile(log.Name())
		t.Fatalf("start %s: %v\n%s", software.Name, err, said)
	}
	return s
}

// run starts cmd in a process group that ends with the test.
func run(t testing.TB, cmd *exec.Cmd) (exited <-chan struct{}) {
	t.Helper()
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Setpgid = true
	check(t, cmd.Start())
	done := make(chan struct{})
	go func() {
		_ = cmd.Wait() // it is killed
		close(done)
	}()
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // it may be gone
		<-done
	})
	return done
}

func (s *Server) await(exited <-chan struct{}) error {
	query, err := new(dns.Msg).SetQuestion(Zone, dns.TypeSOA).Pack()
	if err != nil {
		return err
	}
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if response, err := s.Exchange("tcp", query); err == nil && response[3]&0xf == dns.RcodeSuccess {
			return nil
		}
		select {
		case <-exited:
			return fmt.Errorf("it exited before it answered on %v", s.Address)
		case <-time.After(20 * time.Millisecond):
		}
	}
	return fmt.Errorf("no answer on %v in %v", s.Address, patience)
}

// Exchange sends a query over "udp" or "tcp", and returns the response's bytes.
func (s *Server) Exchange(transport string, query []byte) ([]byte, error) {
	conn, err := s.network.DialContext(context.Background(), transport, s.Address.String())
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return nil, err
	}
	framed := dns.Conn{Conn: conn, UDPSize: dns.MaxMsgSize}
	if _, err := framed.Write(query); err != nil {
		return nil, err
	}
	return framed.ReadMsgHeader(nil)
}

// freeAddress finds a port that is free for both UDP and TCP.
func freeAddress(t testing.TB) netip.AddrPort {
	t.Helper()
	for {
		tcp, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		tcp.Close()
		if err == nil {
			udp.Close()
			return netip.MustParseAddrPort(tcp.Addr().String())
		}
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
