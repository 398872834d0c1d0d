package store

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"

	"github.com/cecilia-mpc/cecilia/store/internal/gcm"
)

// secret is key material.
type secret [32]byte

func newSecret() (s secret) {
	_, _ = rand.Read(s[:]) // documented never to fail
	return s
}

// derive returns an independent secret for each purpose and context.
func (s secret) derive(purpose string, context []byte) secret {
	mac := hmac.New(sha256.New, s[:])
	mac.Write(append([]byte(purpose), 0))
	mac.Write(context)
	return secret(mac.Sum(nil))
}

// recordOverhead is a record's random nonce and its tag.
const recordOverhead = 12 + 16

// recordCipher turns data into records and back, with AES-256-GCM. A record
// opens only with the binding that it was sealed with.
type recordCipher struct {
	aead   cipher.AEAD
	vector *gcm.Key // the same cipher, or nil
}

// isLong reports whether a record is for the vector code, which is slower on short ones.
func (c recordCipher) isLong(data, binding []byte) bool {
	return c.vector != nil && len(data) >= 1<<10 && len(binding) <= gcm.MaxAdditional
}

func newRecordCipher(key secret) (recordCipher, error) {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		return recordCipher{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return recordCipher{aead, gcm.NewKey(key)}, err
}

// seal appends the record for data to dst.
func (c recordCipher) seal(dst, data, binding []byte) []byte {
	if c.isLong(data, binding) {
		return c.vector.Seal(dst, data, binding)
	}
	return c.aead.Seal(dst, nil, data, binding)
}

// open fills dst, which must have the length of the data that was sealed.
func (c recordCipher) open(dst, record, binding []byte) error {
	if len(record) != len(dst)+recordOverhead {
		return fmt.Errorf("%w: expected %d stored bytes, found %d", ErrCorrupt, len(dst)+recordOverhead, len(record))
	}
	if !c.authentic(dst, record, binding) {
		return fmt.Errorf("%w: authentication failed", ErrCorrupt)
	}
	return nil
}

func (c recordCipher) authentic(dst, record, binding []byte) bool {
	if c.isLong(dst, binding) {
		return c.vector.Open(dst, record, binding)
	}
	_, err := c.aead.Open(dst[:0], nil, record, binding)
	return err == nil
}
