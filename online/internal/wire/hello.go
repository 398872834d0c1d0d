package wire

import (
	"context"
	"fmt"
	"io"
	"net"
	"time"
)

// Version is that of the frames and of all messages in them.
const Version = 1

const magic = "cecilia"

// Greet opens a secured connection. Each end sends "cecilia", its version, and
// whether it dials as a party and not as a guest. It returns the peer's answer to
// that, and closes the connection if it fails.
func Greet(ctx context.Context, conn net.Conn, dialled, asParty bool) (peerIsParty bool, err error) {
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	own, theirs := append([]byte(magic), Version, 0), make([]byte, len(magic)+2)
	if asParty {
		own[len(magic)+1] = 1
	}
	// The listener speaks first, so that a dialler whose key it refuses reads the alert.
	if !dialled {
		_, err = conn.Write(own)
	}
	if err == nil {
		_, err = io.ReadFull(conn, theirs)
	}
	if err == nil && dialled {
		_, err = conn.Write(own)
	}
	switch {
	case err != nil:
	case string(theirs[:len(magic)]) != magic:
		err = fmt.Errorf("it does not speak the %s protocol", magic)
	case theirs[len(magic)] != Version:
		err = fmt.Errorf("it speaks protocol version %d, and this release speaks version %d", theirs[len(magic)], Version)
	}
	if err != nil {
		_ = conn.Close()
	}
	return theirs[len(magic)+1] == 1, err
}
