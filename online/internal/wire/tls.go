package wire

import (
	"bufio"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"net"
	"os"
	"sync"
	"time"
)

// PublicKey is a member's Ed25519 key, which the others pin.
type PublicKey [ed25519.PublicKeySize]byte

// ErrUnknownKey is the failure of a handshake with a key that is not pinned.
var ErrUnknownKey = errors.New("its key is not one that the configuration pins")

// Identity is a member's key pair, in the form that TLS needs.
type Identity struct {
	Public      PublicKey
	certificate *tls.Certificate
}

// NewIdentity expands a secret. The certificate only carries the key: no name,
// date or issuer in it is ever looked at.
func NewIdentity(secret [ed25519.SeedSize]byte) (Identity, error) {
	key := ed25519.NewKeyFromSeed(secret[:])
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return Identity{PublicKey(key[ed25519.SeedSize:]), &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}}, err
}

// Secure runs a TLS 1.3 handshake in which both ends prove a key, and fails unless
// pinned accepts the peer's. It closes raw if it fails.
func (id Identity) Secure(ctx context.Context, raw net.Conn, dialled bool, pinned func(PublicKey) bool) (net.Conn, PublicKey, error) {
	var peer PublicKey
	config := &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		Certificates:                []tls.Certificate{*id.certificate},
		ClientAuth:                  tls.RequireAnyClientCert,
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		InsecureSkipVerify:          true, // of chains and names; the pin below takes their place
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) > 0 {
				if key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey); ok && pinned(PublicKey(key)) {
					peer = PublicKey(key)
					return nil
				}
			}
			return ErrUnknownKey
		},
	}
	c := &tlsConn{socket: &socket{Conn: raw}}
	if dialled {
		c.Conn = tls.Client(c.socket, config)
	} else {
		c.Conn = tls.Server(c.socket, config)
	}
	if err := c.HandshakeContext(ctx); err != nil {
		_ = raw.Close()
		return nil, PublicKey{}, err
	}
	c.socket.reader = bufio.NewReaderSize(raw, readAhead)
	return c, peer, nil
}

const readAhead = 64 << 10

// tlsConn saves system calls: TLS makes one for each record of 16 KiB.
type tlsConn struct {
	*tls.Conn
	socket *socket
}

// writeTogether encrypts the parts and sends them with one system call.
func (c *tlsConn) writeTogether(parts ...[]byte) error {
	c.socket.hold()
	var err error
	for _, part := range parts {
		if err == nil {
			_, err = c.Write(part)
		}
	}
	return errors.Join(err, c.socket.flush())
}

type socket struct {
	net.Conn
	reader *bufio.Reader // once the peer is known
	// patience, unless it is 0, is how long the peer may take no byte of a write.
	patience time.Duration

	mu      sync.Mutex // TLS also writes while it reads
	holding bool
	held    []byte
}

func (s *socket) Read(b []byte) (int, error) {
	if s.reader == nil {
		return s.Conn.Read(b)
	}
	return s.reader.Read(b)
}

func (s *socket) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.holding {
		return s.write(b)
	}
	s.held = append(s.held, b...)
	return len(b), nil
}

func (s *socket) hold() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.holding = true
}

func (s *socket) flush() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err := s.write(s.held)
	s.holding, s.held = false, s.held[:0]
	return err
}

func (s *socket) write(b []byte) (written int, err error) {
	if s.patience == 0 {
		return s.Conn.Write(b)
	}
	for {
		_ = s.SetWriteDeadline(time.Now().Add(s.patience))
		n, err := s.Conn.Write(b[written:])
		if written += n; n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
	}
}
