package privacy

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
)

// KeySize is the length of a Crypto-PAn key.
const KeySize = 32

// Fingerprint identifies a key. It is a one-way hash that shares no step with
// the pseudonyms, so it tells nothing of them or of the key. Files store it, so
// it must never change.
func Fingerprint(key *[KeySize]byte) string {
	mac := hmac.New(sha256.New, key[:])
	mac.Write([]byte("dnscapd pseudonym key fingerprint"))
	return hex.EncodeToString(mac.Sum(nil)[:8])
}

// cachedBits is how much of an address is pseudonymised from a table.
const cachedBits = 16

// cryptoPAn is the prefix-preserving scheme of Xu, Fan, Ammar and Moon (ICNP
// 2002). Bit n of an address is flipped by the first bit that AES gives for
// the address's first n bits, filled up from a secret pad.
type cryptoPAn struct {
	cipher cipher.Block
	pad    [2]uint64
	// flips holds the flips of the first cachedBits, with a set bit above them
	// once they are known. Both IP versions share them.
	flips [1 << cachedBits]uint32
	// blocks are all filled before the first is encrypted, and read after the
	// last, so that the processor can overlap the encryptions.
	blocks [128][aes.BlockSize]byte
}

func newCryptoPAn(key *[KeySize]byte) *cryptoPAn {
	block, err := aes.NewCipher(key[:16])
	if err != nil {
		panic(err) // only a wrong key length fails
	}
	var pad [16]byte
	block.Encrypt(pad[:], key[16:])
	return &cryptoPAn{cipher: block, pad: [2]uint64{binary.BigEndian.Uint64(pad[:]), binary.BigEndian.Uint64(pad[8:])}}
}

// pseudonymize replaces at least the first bits of addr.
func (c *cryptoPAn) pseudonymize(addr *[16]byte, bits int) {
	high, low := binary.BigEndian.Uint64(addr[:]), binary.BigEndian.Uint64(addr[8:])
	cached := &c.flips[high>>(64-cachedBits)]
	if *cached == 0 {
		*cached = uint32(c.flipsOf(high, low, 0, cachedBits)[0]>>(64-cachedBits)) | 1<<cachedBits
	}
	flips := c.flipsOf(high, low, cachedBits, max(bits, cachedBits))
	binary.BigEndian.PutUint64(addr[:], high^flips[0]^uint64(*cached)<<(64-cachedBits))
	binary.BigEndian.PutUint64(addr[8:], low^flips[1])
}

// flipsOf returns which of an address's bits from..to-1 change.
func (c *cryptoPAn) flipsOf(high, low uint64, from, to int) (flips [2]uint64) {
	const ones = ^uint64(0)
	for n := from; n < to; n++ {
		padHigh, padLow := ones>>n, ones>>max(n-64, 0)
		binary.BigEndian.PutUint64(c.blocks[n][:], high&^padHigh|c.pad[0]&padHigh)
		binary.BigEndian.PutUint64(c.blocks[n][8:], low&^padLow|c.pad[1]&padLow)
	}
	for n := from; n < to; n++ {
		c.cipher.Encrypt(c.blocks[n][:], c.blocks[n][:])
	}
	for n := from; n < to; n++ {
		flips[n/64] |= uint64(c.blocks[n][0]>>7) << (63 - n%64)
	}
	return flips
}
