package dnstap

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func listen(t *testing.T) (*Server, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s")
	s, err := Listen(path, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s, path
}

type sender struct {
	*testing.T
	conn net.Conn
}

func connect(t *testing.T, path string) sender {
	t.Helper()
	conn, err := net.Dial("unix", path)
	if err == nil {
		err = conn.SetDeadline(time.Now().Add(time.Minute))
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return sender{t, conn}
}

func (s sender) send(frames ...[]byte) {
	s.Helper()
	if _, err := s.conn.Write(bytes.Join(frames, nil)); err != nil {
		s.Fatal(err)
	}
}

func (s sender) expect(control uint32) {
	s.Helper()
	got := make([]byte, len(controlFrame(control)))
	if _, err := io.ReadFull(s.conn, got); err != nil || !bytes.Equal(got, controlFrame(control)) {
		s.Fatalf("got %q, %v; want control frame %d", got, err, control)
	}
}

func (s sender) handshake() sender {
	s.Helper()
	s.send(controlFrame(controlReady))
	s.expect(controlAccept)
	s.send(controlFrame(controlStart))
	return s
}

func (s sender) finish() {
	s.Helper()
	s.send(controlFrame(controlStop))
	s.expect(controlFinish)
}

func TestOneSenderHarmsNoOther(t *testing.T) {
	s, path := listen(t)
	connect(t, path).handshake().send(clientQuery("never finished")[:9])
	bad := connect(t, path).handshake()
	bad.send(clientQuery("a"), []byte{0x7f, 0, 0, 0})
	if _, err := io.ReadAll(bad.conn); err != nil {
		t.Fatal(err)
	}
	for s.Stats().Errors == 0 {
		time.Sleep(time.Millisecond)
	}
	for _, data := range []string{"b", "c"} {
		good := connect(t, path).handshake()
		good.send(clientQuery(data))
		good.finish()
	}
	// This one does not stop, and is not waited for: Close must read it.
	connect(t, path).handshake().send(clientQuery("d"))
	s.Close()

	var b Batch
	<-s.Ready()
	s.Take(&b)
	if want := (Stats{Listening: true, Records: 4, Errors: 1}); len(b.arena) != 4 || s.Stats() != want || b.Messages[0].Time == 0 {
		t.Errorf("took %q with %+v, want abcd with %+v", b.arena, s.Stats(), want)
	}
}

func TestSenderNeverWaitsForTheTaker(t *testing.T) {
	s, path := listen(t)
	const sent = 2 * maxPending / 1000
	c := connect(t, path).handshake()
	c.send(bytes.Repeat(clientQuery(strings.Repeat("q", 1000)), sent))
	c.finish()
	s.Close()
	var b Batch
	s.Take(&b)
	if b.Drops == 0 || b.Drops != s.Stats().Drops || len(b.Messages)+int(b.Drops) != sent || len(b.arena) > maxPending {
		t.Errorf("%d messages in %d bytes and %d drops, of %d", len(b.Messages), len(b.arena), b.Drops, sent)
	}
}

func TestSocketFile(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	s, path := listen(t)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("mode %v, %v", info.Mode(), err)
	}
	if _, err := Listen(path, log); err == nil || !strings.Contains(err.Error(), "another program listens") {
		t.Errorf("a second server: %v", err)
	}

	s.listener.SetUnlinkOnClose(false) // as after kill -9
	s.Close()
	again, err := Listen(path, log)
	if err != nil {
		t.Fatalf("over a stale socket: %v", err)
	}
	again.Close()

	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Listen(path, log); err == nil || !strings.Contains(err.Error(), "not a socket") {
		t.Errorf("over a file: %v", err)
	}
}
