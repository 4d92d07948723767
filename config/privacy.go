package config

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
)

const keySize = 32

// Privacy says how addresses are changed before they are stored. A prefix of
// 32 or 128 bits keeps the whole address.
type Privacy struct {
	ClientPrefixIPv4 uint8
	ClientPrefixIPv6 uint8
	ServerPrefixIPv4 uint8
	ServerPrefixIPv6 uint8
	PseudonymKeyFile string
}

// Enabled reports whether any address is cut or replaced.
func (p Privacy) Enabled() bool { return p.cutsAddresses() || p.PseudonymKeyFile != "" }

func (p Privacy) cutsAddresses() bool {
	return min(p.ClientPrefixIPv4, p.ServerPrefixIPv4) < 32 || min(p.ClientPrefixIPv6, p.ServerPrefixIPv6) < 128
}

// ReadKey reads PseudonymKeyFile, which [Load] does not open. It holds 32
// bytes, raw or as hex digits. No error shows any of its content.
func (p Privacy) ReadKey() ([32]byte, error) {
	content, err := readSmallFile(p.PseudonymKeyFile)
	if err != nil {
		return [keySize]byte{}, fmt.Errorf("privacy.pseudonym_key_file: %w", err)
	}
	if key, ok := hexKey(toUTF8(content)); ok {
		return key, nil
	}
	if len(content) != keySize {
		return [keySize]byte{}, fmt.Errorf("privacy.pseudonym_key_file: %s holds %d bytes, which are neither 32 raw ones nor 64 hex digits: make a key with `openssl rand -hex 32`",
			p.PseudonymKeyFile, len(content))
	}
	return [keySize]byte(content), nil
}

func hexKey(text []byte) (key [keySize]byte, ok bool) {
	// xxd breaks its lines, and od puts spaces between the bytes.
	raw, err := hex.AppendDecode(nil, bytes.Join(bytes.Fields(text), nil))
	if err != nil || len(raw) != keySize {
		return key, false
	}
	return [keySize]byte(raw), true
}

// checkKeyFile keeps a key that was pasted in out of messages and `check`.
func checkKeyFile(path string) error {
	if _, ok := hexKey([]byte(path)); ok {
		return errors.New("this looks like the key itself: put it in a file, and give that file's path")
	}
	return nil
}
