package online

import (
	"bytes"
	"context"
	"fmt"
	"hash/crc32"
	"io"
	"iter"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// framesOf yields each frame of a transcript, with its sender and receiver.
func framesOf(t *testing.T, dir string) iter.Seq2[[2]string, wire.Frame] {
	log, err := os.ReadFile(filepath.Join(dir, "messages.bin"))
	check(t, err)
	return func(yield func([2]string, wire.Frame) bool) {
		for rest := bytes.NewReader(log); rest.Len() > 0; {
			var ends [2]byte
			_, _ = rest.Read(ends[:])
			f, err := wire.ReadFrame(rest, func(n int) []byte { return make([]byte, n) })
			check(t, err)
			_, _ = rest.Seek(crc32.Size, io.SeekCurrent)
			if !yield([2]string{config.LocalMembers[ends[0]], config.LocalMembers[ends[1]]}, f) {
				return
			}
		}
	}
}

var longOffset = regexp.MustCompile(`"before":\d\d`)

func tellsOfAClient(payload []byte) bool {
	payload = bytes.ReplaceAll(payload, []byte(`"clients":null`), nil)
	words := []string{`client"`, `"client`, `client:`, `the client`, `"digest"`, `"index"`, `"session"`}
	return longOffset.Match(payload) || slices.ContainsFunc(words, func(word string) bool { return bytes.Contains(payload, []byte(word)) })
}

// TestNoFrameToTheHelperNamesOrLinksAClient reads all that the proxies send it, through a push,
// a grant, health checks and a request that its client gives up.
func TestNoFrameToTheHelperNamesOrLinksAClient(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	l, err := StartLocal(t.Context(), LocalOptions{Seed: "a", Transcript: dir})
	check(t, err)
	model := smallModel(t, 1)
	model.Shape.Pooling = rkn.PoolMax
	check(t, l.Owner.Push(t.Context(), "m", model, PushOptions{}))
	check(t, l.Owner.Grant(t.Context(), "m", config.Client))
	_, err = l.Dealer.Deal(t.Context(), "m", DealOptions{Residues: 25_000})
	check(t, err)
	_, err = l.Owner.Status(t.Context())
	check(t, err)
	session, err := l.Client.Open(t.Context(), "m")
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	queries := queriesOf(append([]int{5000}, slices.Repeat([]int{2000}, 10)...)...)
	_, err = session.Stream(ctx, 25_000, Queries(queries), func(private.Query, []float64) error {
		cancel()
		return ctx.Err()
	})
	refused(t, err, context.Canceled)
	check(t, l.Owner.Remove(t.Context(), "m"))
	check(t, l.Close())

	orders := 0
	for link, f := range framesOf(t, dir) {
		if !strings.HasPrefix(link[0], "proxy") || link[1] != "helper" {
			continue
		}
		if tellsOfAClient(f.Payload) {
			t.Errorf("the helper is sent %.300s", f.Payload)
		}
		orders += bytes.Count(f.Payload, []byte(`"op":"score"`))
	}
	if orders < 3 {
		t.Errorf("only %d batches ran", orders)
	}
}

// TestRequestsOfOneSessionTakeTurns would mix up pads and answers if they did not.
func TestRequestsOfOneSessionTakeTurns(t *testing.T) {
	t.Parallel()
	const callers = 12
	c, model := servingCluster(t, callers*100)
	session, err := c.as(config.Client).Open(t.Context(), "m")
	check(t, err)
	defer session.Close()
	var group errgroup.Group
	var scores [callers][][]float64
	for i := range callers {
		group.Go(func() (err error) {
			scores[i], _, err = session.Predict(t.Context(), queriesOf(20+i, 30))
			return err
		})
	}
	check(t, group.Wait())
	for i := range callers {
		checkScores(t, model, queriesOf(20+i, 30), scores[i])
	}
}

func TestNoExportedTypePrintsASecret(t *testing.T) {
	t.Parallel()
	l, err := StartLocal(t.Context(), LocalOptions{})
	check(t, err)
	defer l.Close()
	check(t, l.Owner.Push(t.Context(), "m", smallModel(t, 1), PushOptions{}))
	session, err := l.Client.Open(t.Context(), "m")
	check(t, err)
	defer session.Close()
	own, err := ReadConfig(filepath.Join(newCluster(t).dir, "client", "config.toml"))
	check(t, err)
	run := primitives.Config{Own: prg.NewKey(), Inputs: primitives.Values{"x": {1}}}
	for _, value := range []any{session, *session, l, *l, l.Client, *l.Client, own, *own, l.servers[proxy0], run} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%d", "%x"} {
			if text := fmt.Sprintf(verb, value); !regexp.MustCompile(`^\w+\.\w+\([a-z]+[01]?\)$`).MatchString(text) {
				t.Errorf("%s of a %T is %.200s", verb, value, text)
			}
		}
	}
}

func TestProxy0RefusesASecondSessionOfOneNumber(t *testing.T) {
	t.Parallel()
	c, _ := servingCluster(t, 0)
	own := c.config(config.Client)
	open := func() error {
		raw, err := c.wiring.network.Connect(t.Context(), own, proxy0, false)
		check(t, err)
		e, conn := wire.NewGuestExchange(t.Context()), wire.NewConn(raw, c.wiring.network.Options(own, proxy0.String()))
		t.Cleanup(conn.Drop)
		check(t, e.Open(proxy0, conn, 1, message.Request{Op: message.Predict, Model: "m", Session: 7, Speaks: message.Version}))
		_, err = wire.Hear[message.Opened](e, proxy0, wire.MaxControl)
		return err
	}
	check(t, open())
	refused(t, open(), ErrDenied, "reuses")
}

func TestStatusHidesClientsThatTheHelperDoesNotList(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	path := filepath.Join(c.dir, "helper", "config.toml")
	before, err := os.ReadFile(path)
	check(t, err)
	c.addMember("hidden", config.Client, true)
	check(t, os.WriteFile(path, before, 0o600))
	c.start(parties[:]...)
	c.push(smallModel(t, 1))
	for _, member := range []string{"helper", config.Owner, "hidden"} {
		status, err := c.as(member).Status(t.Context())
		if check(t, err); len(status.Notes) != 1 || strings.Contains(status.Notes[0], "hidden") != (member == "hidden") {
			t.Errorf("%s is told %q", member, status.Notes)
		}
	}
}
