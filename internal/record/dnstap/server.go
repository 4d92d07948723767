package dnstap

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/dnscapd/dnscapd/internal/logging"
)

const (
	maxConnections = 128
	// handshakeTimeout frees the place of a peer that never starts to send, and
	// of one that does not read its answers.
	handshakeTimeout = 10 * time.Second
	warnEvery        = 10 * time.Second
	acceptRetry      = 100 * time.Millisecond
	// maxPending bounds, in bytes, the messages that wait for Take.
	maxPending = 4 << 20
)

// Stats counts what a Server has met.
type Stats struct {
	Listening   bool // false for the zero value, which stands for no server
	Connections int  // open now
	// Records counts the records read, and Drops those with no room to wait.
	Records, Drops uint64
	// Errors counts the connections ended for a bad frame or handshake, or
	// refused for being too many.
	Errors uint64
}

// A Server takes dnstap from any number of name servers on a Unix socket. It
// always reads on, so no sender waits for the disk or for another sender: what
// cannot wait for Take is dropped and counted.
type Server struct {
	listener *net.UnixListener
	log      *slog.Logger // limited in rate
	ready    chan struct{}
	running  sync.WaitGroup

	mu          sync.Mutex
	connections map[*net.UnixConn]struct{}
	closed      bool
	pending     Batch
	stats       Stats
}

// Listen serves on a new socket at path, to which only this user and group may write.
func Listen(path string, log *slog.Logger) (*Server, error) {
	listener, err := listenUnix(path)
	if err != nil {
		return nil, err
	}
	s := &Server{
		listener:    listener,
		log:         logging.Limited(log, warnEvery),
		ready:       make(chan struct{}, 1),
		connections: make(map[*net.UnixConn]struct{}),
	}
	s.running.Go(s.accept)
	return s, nil
}

// Ready signals that Take has something to give.
func (s *Server) Ready() <-chan struct{} { return s.ready }

// Take replaces b's content with all that is waiting.
func (s *Server) Take(b *Batch) {
	b.Reset()
	s.mu.Lock()
	defer s.mu.Unlock()
	*b, s.pending = s.pending, *b
}

// Stats returns the counts so far.
func (s *Server) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.Listening, stats.Connections = true, len(s.connections)
	return stats
}

// Close removes the socket, and reads what the senders have sent so far, which
// a last Take then gives.
func (s *Server) Close() {
	s.listener.Close()
	s.mu.Lock()
	s.closed = true
	for conn := range s.connections {
		// Neither can fail, but on a connection that is ending anyway.
		_ = conn.CloseRead()
		_ = conn.SetWriteDeadline(time.Now())
	}
	s.mu.Unlock()
	s.running.Wait()
}

func (s *Server) accept() {
	for {
		conn, err := s.listener.AcceptUnix()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			s.fail(err)
			time.Sleep(acceptRetry)
		case s.admit(conn):
			s.running.Go(func() { s.serve(conn) })
		default:
			conn.Close()
			s.fail(errors.New("too many connections"))
		}
	}
}

func (s *Server) admit(conn *net.UnixConn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.connections) >= maxConnections {
		return false
	}
	s.connections[conn] = struct{}{}
	if s.closed {
		_ = conn.CloseRead() // as in Close
	}
	return true
}

func (s *Server) serve(conn *net.UnixConn) {
	err := s.receive(conn)
	conn.Close()
	s.mu.Lock()
	delete(s.connections, conn)
	closed := s.closed
	s.mu.Unlock()
	// A sender need not wait for the answer to its STOP.
	gone := errors.Is(err, io.EOF) || errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET)
	if !gone && !closed {
		s.fail(err)
	}
}

func (s *Server) receive(conn *net.UnixConn) error {
	r := &Reader{framer: framer{src: conn}, reply: conn}
	now := func() int64 { return time.Now().UnixNano() }
	var batch Batch
	err := conn.SetDeadline(time.Now().Add(handshakeTimeout))
	for err == nil {
		wasStarted := r.started
		err = r.read(&batch, now)
		s.deliver(&batch)
		switch {
		case err != nil || r.started == wasStarted:
		case r.started:
			err = conn.SetDeadline(time.Time{})
		default:
			err = conn.SetDeadline(time.Now().Add(handshakeTimeout))
		}
	}
	return err
}

func (s *Server) deliver(b *Batch) {
	if b.Records == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	p := &s.pending
	s.stats.Records += b.Records
	p.Records, p.Empty = p.Records+b.Records, p.Empty+b.Empty
	for i := range b.Messages {
		if p.size() < maxPending {
			p.add(b.Messages[i], b.Sources[i])
		} else {
			p.Drops++
			s.stats.Drops++
		}
	}
	select {
	case s.ready <- struct{}{}:
	default:
	}
}

func (s *Server) fail(err error) {
	s.mu.Lock()
	s.stats.Errors++
	total := s.stats.Errors
	s.mu.Unlock()
	s.log.Warn("ended a dnstap connection", "error", err, "total", total)
}
