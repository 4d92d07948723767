//go:build linux

package capture

import (
	"fmt"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A waiter lets Read sleep until a ring has news. It is an epoll instance that
// Go's own poller waits on, since a thread blocked in poll(2) keeps the runtime
// busy. Events are edges, so neither a ring that the merge holds back nor the
// error of an interface that went down wakes it twice.
type waiter struct {
	fd     int
	file   *os.File
	conn   syscall.RawConn
	events [32]unix.EpollEvent
	poll   func(fd uintptr) bool
}

func newWaiter() (*waiter, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create epoll instance: %w", err)
	}
	w := &waiter{fd: fd}
	w.poll = func(fd uintptr) bool {
		n, _ := unix.EpollWait(int(fd), w.events[:], 0)
		return n > 0
	}
	err = unix.SetNonblock(fd, true)
	w.file = os.NewFile(uintptr(fd), "epoll")
	if err == nil {
		err = w.file.SetReadDeadline(time.Time{}) // fails unless Go's poller took it
	}
	if err == nil {
		w.conn, err = w.file.SyscallConn()
	}
	if err != nil {
		w.file.Close()
		return nil, fmt.Errorf("set up epoll instance: %w", err)
	}
	return w, nil
}

// add watches a socket until that is closed.
func (w *waiter) add(s packetSocket) error {
	if err := unix.EpollCtl(w.fd, unix.EPOLL_CTL_ADD, int(s), &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET}); err != nil {
		return fmt.Errorf("watch packet socket: %w", err)
	}
	return nil
}

// wait returns on news, at the timeout, or once closed. Which does not matter.
func (w *waiter) wait(timeout time.Duration) {
	if w.file.SetReadDeadline(time.Now().Add(timeout)) == nil {
		_ = w.conn.Read(w.poll)
	}
}

// interrupt ends a wait that is under way.
func (w *waiter) interrupt() { _ = w.file.SetReadDeadline(time.Now()) }

func (w *waiter) close() error { return w.file.Close() }
