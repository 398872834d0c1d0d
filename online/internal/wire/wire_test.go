package wire

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// secured returns the two ends of a TLS connection on loopback, or each end's error.
func secured(t testing.TB, pinned [2]bool) (ends [2]net.Conn, errs [2]error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	var identities [2]Identity
	for i := range identities {
		identities[i], err = NewIdentity(prg.NewKey())
		check(t, err)
	}
	var group errgroup.Group
	for i, open := range []func() (net.Conn, error){listener.Accept, func() (net.Conn, error) { return net.Dial("tcp", listener.Addr().String()) }} {
		group.Go(func() error {
			raw, err := open()
			if err != nil {
				return err
			}
			ends[i], _, errs[i] = identities[i].Secure(t.Context(), raw, i == 1, func(key PublicKey) bool { return pinned[i] && key == identities[1-i].Public })
			if errs[i] == nil {
				_, errs[i] = Greet(t.Context(), ends[i], i == 1, true)
			}
			return nil
		})
	}
	check(t, group.Wait())
	return ends, errs
}

// joined returns an exchange at each end of a connection, in which the other is role 0.
func joined(t testing.TB) (conns [2]*Conn, exchanges [2]*Exchange) {
	ends, errs := secured(t, [2]bool{true, true})
	check(t, errors.Join(errs[:]...))
	names := [2]string{"left", "right"}
	for i, end := range ends {
		conns[i] = NewConn(end, Options{Self: names[i], Peer: names[1-i], Patience: time.Minute})
		t.Cleanup(conns[i].Close)
		exchanges[i] = NewExchange(t.Context())
		exchanges[i].Add(0, conns[i].Join(7))
	}
	return conns, exchanges
}

// swap has both ends send before either receives.
func swap(exchanges [2]*Exchange, out, in [2][]byte, times int) error {
	var group errgroup.Group
	for i, e := range exchanges {
		group.Go(func() (err error) {
			for n := 0; n < times && err == nil; n++ {
				if err = e.Send(0, out[i]); err == nil {
					err = e.Receive(0, in[i])
				}
			}
			return err
		})
	}
	return group.Wait()
}

func TestBothEndsMustKnowTheKey(t *testing.T) {
	for _, pinned := range [][2]bool{{true, false}, {false, true}} {
		if _, errs := secured(t, pinned); errs[0] == nil || errs[1] == nil || !errors.Is(errors.Join(errs[:]...), ErrUnknownKey) {
			t.Errorf("pins %v gave %v", pinned, errs)
		}
	}
}

// One party can refuse an order before it has gone to the other, who is waiting for it.
func TestAFailedExchangeStillOpensAndSaysWhy(t *testing.T) {
	conns, _ := joined(t)
	opener, follower := NewExchange(t.Context()), NewExchange(t.Context())
	opener.Fail(errors.New("refused elsewhere"))
	check(t, opener.Open(0, conns[0], 8, "order"))
	_ = opener.Finish(opener.Send(0, []byte{1}))
	follower.Add(0, <-conns[1].Opened())
	if order, err := Hear[string](follower, 0, MaxPayload); order != "order" {
		t.Fatalf("heard %q and %v", order, err)
	}
	if err := follower.Receive(0, make([]byte, 1)); err == nil || err.Error() != "left: refused elsewhere" {
		t.Errorf("the exchange ended with %v", err)
	}
}

func TestLargeSimultaneousSendsDoNotDeadlock(t *testing.T) {
	const size = 40<<20 + 3
	_, exchanges := joined(t)
	out, in := [2][]byte{make([]byte, size), make([]byte, size)}, [2][]byte{make([]byte, size), make([]byte, size)}
	for i := range out {
		prg.TestKey("wire").Fill(out[i], uint64(i), 0)
	}
	check(t, swap(exchanges, out, in, 2))
	if !bytes.Equal(in[0], out[1]) || !bytes.Equal(in[1], out[0]) || exchanges[0].Rounds() != 2 {
		t.Errorf("the messages changed, or took %d rounds", exchanges[0].Rounds())
	}
}

func TestFailuresNameTheMember(t *testing.T) {
	_, exchanges := joined(t)
	_ = exchanges[0].Finish(&Failure{Code: "limit", Text: "too\nmuch"})
	if err := exchanges[1].Receive(0, nil); err == nil || err.Error() != "left: too much" || !errors.Is(err, Code("limit")) {
		t.Errorf("an abort gave %v", err)
	}
	conns, exchanges := joined(t)
	conns[0].Drop()
	if err := exchanges[1].Receive(0, nil); !errors.Is(err, Unavailable) || !strings.Contains(err.Error(), "left") {
		t.Errorf("a lost connection gave %v", err)
	}
}

func TestWhatWasSentOutlivesAFinishedPeer(t *testing.T) {
	conns, exchanges := joined(t)
	check(t, exchanges[0].Send(0, []byte("last words")))
	check(t, exchanges[0].Finish(nil))
	conns[0].Close()
	<-conns[1].Done()
	if got, err := exchanges[1].ReceiveUpTo(0, 10); err != nil || string(got) != "last words" || exchanges[1].Context().Err() != nil {
		t.Errorf("got %q and %v", got, err)
	}
}

func TestSilenceIsAStallAndIdlenessIsNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := net.Pipe()
		options := Options{Peer: "proxy1", Patience: 8 * time.Second}
		left, right := NewConn(a, options), NewConn(b, options)
		time.Sleep(24 * time.Hour)
		check(t, errors.Join(left.Err(), right.Err()))
		left.Close()
		right.Close()

		a, b = net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, b) }()
		left = NewConn(a, options)
		defer left.Close()
		if <-left.Done(); !strings.Contains(left.Err().Error(), "proxy1 has stalled") {
			t.Errorf("got %v", left.Err())
		}
	})
}

func TestAnotherVersionIsNamed(t *testing.T) {
	a, b := net.Pipe()
	go func() {
		_, _ = b.Write([]byte("cecilia\x09\x00"))
		_, _ = io.Copy(io.Discard, b)
	}()
	if _, err := Greet(t.Context(), a, true, false); err == nil || !strings.Contains(err.Error(), "version 9") {
		t.Errorf("got %v", err)
	}
}

func encoded(frames ...Frame) (data []byte) {
	for _, f := range frames {
		data = append(f.AppendHeader(data), f.Payload...)
	}
	return data
}

// FuzzGuest feeds bytes to a guest's connection, which must come to an end.
func FuzzGuest(f *testing.F) {
	open := Frame{Kind: Open, Stream: 1, Payload: []byte(`{"op":"status"}`)}
	f.Add(encoded(open, Frame{Kind: End, Stream: 1, Payload: []byte("a")}, Frame{Kind: End, Stream: 1}, Frame{Kind: Fin, Stream: 1}))
	f.Add(encoded(open, Frame{Kind: Ping}, Frame{Kind: Abort, Stream: 1, Payload: []byte(`{"member":"x","text":"\u001b[2J"}`)}))
	f.Add(encoded(open, open))
	f.Add([]byte("\x03\xff\xff\xff0123456789ab"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if frame, err := ReadFrame(bytes.NewReader(data), func(n int) []byte { return make([]byte, n) }); err == nil && !bytes.HasPrefix(data, encoded(frame)) {
			t.Fatal("a frame does not encode to the bytes that it was read from")
		}
		near, far := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, near) }()
		go func() {
			_, _ = near.Write(data)
			near.Close()
		}()
		conn := NewConn(far, Options{Guest: true, Patience: time.Minute})
		defer conn.Close()
		select {
		case s := <-conn.Opened():
			e := NewGuestExchange(context.Background())
			e.Add(Guest, s)
			var err error
			for err == nil {
				_, err = e.ReceiveUpTo(Guest, 100)
			}
			if err = e.Finish(err); strings.ContainsAny(err.Error(), "\x1b\n") {
				t.Fatalf("the error %q holds control characters", err)
			}
		case <-conn.Done():
		}
	})
}

// BenchmarkSwap gives the floor that bytes and rounds set, for both ends on one machine.
func BenchmarkSwap(b *testing.B) {
	for _, size := range []int{16, 128 << 10, 2 << 20} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			_, exchanges := joined(b)
			buffers := func() [2][]byte { return [2][]byte{make([]byte, size), make([]byte, size)} }
			b.SetBytes(int64(2 * size))
			b.ResetTimer()
			check(b, swap(exchanges, buffers(), buffers(), b.N))
		})
	}
}

var _ primitives.Link = (*Exchange)(nil)
