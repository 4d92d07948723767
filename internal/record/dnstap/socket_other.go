//go:build !linux

package dnstap

import (
	"errors"
	"net"
)

func listenUnix(string) (*net.UnixListener, error) {
	return nil, errors.New("a dnstap socket needs Linux")
}
