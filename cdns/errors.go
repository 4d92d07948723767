package cdns

import (
	"bytes"
	"errors"
	"fmt"
)

// ErrFormat is wrapped by the error for input that is something other than
// C-DNS of version 1. The message says what it is, where that can be told.
var ErrFormat = errors.New("not an RFC 8618 C-DNS file")

// A DamageError says where a file stops making sense. It wraps
// [io.ErrUnexpectedEOF] if the file is cut short, as an open one is.
type DamageError struct {
	// Block counts from 1. It is 0 for the file's header.
	Block int
	// Offset is in bytes of the file after decompression.
	Offset int64
	Err    error
}

func (e *DamageError) Error() string {
	if e.Block == 0 {
		return fmt.Sprintf("header, offset %d: %v", e.Offset, e.Err)
	}
	return fmt.Sprintf("block %d, offset %d: %v", e.Block, e.Offset, e.Err)
}

// Unwrap returns the cause.
func (e *DamageError) Unwrap() error { return e.Err }

func versionError(major, minor uint64) error {
	if major == 0 {
		return fmt.Errorf("%w: it is in the pre-RFC draft format 0.%d", ErrFormat, minor)
	}
	return fmt.Errorf("%w: it has format version %d.%d", ErrFormat, major, minor)
}

// formatError names the formats that get mistaken for C-DNS.
func formatError(start []byte) error {
	for _, known := range []struct{ magic, name string }{
		{"\xd4\xc3\xb2\xa1", "a pcap capture"}, {"\xa1\xb2\xc3\xd4", "a pcap capture"},
		{"\x4d\x3c\xb2\xa1", "a pcap capture"}, {"\xa1\xb2\x3c\x4d", "a pcap capture"},
		{"\n\r\r\n", "a pcapng capture"},
		{"snoop\x00\x00\x00", "a snoop capture"},
		{"PAR1", "a Parquet file"},
	} {
		if bytes.HasPrefix(start, []byte(known.magic)) {
			return fmt.Errorf("%w: it is %s", ErrFormat, known.name)
		}
	}
	switch start = start[:min(len(start), 64)]; {
	case bytes.Contains(start, []byte("protobuf:dnstap")):
		return fmt.Errorf("%w: it is a dnstap log", ErrFormat)
	case bytes.Contains(start, []byte("DNS-STAT")):
		return fmt.Errorf("%w: it is in a pre-RFC draft format", ErrFormat)
	}
	return ErrFormat
}
