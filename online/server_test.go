package online

import (
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/testdata/ports"
)

func TestModelsAreKeptReplacedAndRemoved(t *testing.T) {
	t.Parallel()
	c, first := servingCluster(t, 100)
	second, owner := smallModel(t, 2), c.as(config.Owner)
	c.stop(parties[:]...)
	c.start(proxy1, proxy0)
	refused(t, owner.Push(t.Context(), "m", second, PushOptions{}), ErrUnavailable, "helper")
	c.start(helper)
	check(t, c.predict(first, 10))

	session, err := c.as(config.Client).Open(t.Context(), "m")
	check(t, err)
	defer session.Close()
	check(t, owner.Push(t.Context(), "m", second, PushOptions{Options: private.Options{Protocol: private.Paper, InvSqrt: private.ByHelper}}))
	_, _, err = session.Predict(t.Context(), queriesOf(1))
	refused(t, err, ErrNoModel, "replaced")
	refused(t, c.predict(second, 10), ErrShortStock)
	c.deal(20)
	check(t, c.predict(second, 10))

	check(t, owner.Remove(t.Context(), "m"))
	refused(t, c.predict(second, 1), ErrNoModel)
	refused(t, owner.Remove(t.Context(), "m"), ErrNoModel)
	for _, s := range c.servers {
		eventually(t, "nothing of the model is stored", func() bool {
			names, err := s.store.Names("")
			return err == nil && !slices.ContainsFunc(append(names, s.store.Shelves()...), func(name string) bool {
				_, ofAnInstance := catalog.InstanceOf(name)
				return ofAnInstance
			})
		})
	}
}

func TestAPartyThatLacksTheModelIsNamed(t *testing.T) {
	t.Parallel()
	for _, party := range parties {
		c, model := servingCluster(t, 100)
		c.addMember("rival", config.Owner, true)
		c.stop(parties[:]...)
		check(t, os.RemoveAll(c.store(party)))
		c.start(parties[:]...)
		refused(t, c.as("rival").Remove(t.Context(), "m"), ErrDenied)
		refused(t, c.predict(model, 10), ErrNoModel, party.String(), "push the model again")
		c.push(model)
		c.deal(10)
		check(t, c.predict(model, 10))
	}
}

func TestShutdownFinishesAnAdmittedRequest(t *testing.T) {
	t.Parallel()
	for _, party := range parties {
		const batches, length = 2 * message.Window, 1100 // too long for two in a batch
		c, model := servingCluster(t, batches*length+10)
		session, err := c.as(config.Client).Open(t.Context(), "m")
		check(t, err)
		queries, stopped := queriesOf(slices.Repeat([]int{length}, batches)...), make(chan error)
		var scores [][]float64
		_, err = session.Stream(t.Context(), batches*length, Queries(queries), func(_ private.Query, row []float64) error {
			if scores = append(scores, row); len(scores) == 1 {
				go func() { stopped <- c.servers[party].Shutdown(t.Context()) }()
				eventually(t, "the gate is shut", func() bool { return c.servers[proxy0].party.Health(t.Context()) != nil })
				refused(t, c.predict(model, 1), ErrUnavailable, party.String()+" is shutting down")
				refused(t, c.servers[party].party.Health(t.Context()), ErrUnavailable, party.String()+" is shutting down")
			}
			return nil
		})
		session.Close()
		check(t, errors.Join(err, <-stopped))
		checkScores(t, model, queries, scores)
		c.start(party)
		check(t, c.predict(model, 10))
	}
}

func TestStatusDoesNotTakeUnknownStockForNone(t *testing.T) {
	t.Parallel()
	c, _ := servingCluster(t, 100)
	c.stop(proxy0, proxy1)
	status, err := c.as(config.Owner).Status(t.Context())
	check(t, err)
	if len(status.Models) != 1 || status.Models[0].Problem != "neither proxy answers" {
		t.Errorf("the helper alone reports %+v", status.Models)
	}
}

func kindsThatWait(until <-chan struct{}) model.Kinds {
	return model.Kinds{rknKind: func(spec json.RawMessage) (model.Model, error) {
		<-until
		return openRKN(spec)
	}}
}

func TestAPartyThatPingsButIsStuckIsNamed(t *testing.T) {
	if !testing.Short() { // with -race, a party beside another test could seem stalled
		t.Parallel()
	}
	c, model := newCluster(t), smallModel(t, 1)
	c.start(parties[:]...)
	c.push(model)
	c.deal(100)
	c.stop(proxy0, helper)
	c.edit = func(own *config.Config) {
		if own.Role == "proxy0" {
			own.Limits.Patience = 1500 * time.Millisecond // still longer than the others take to ping
		}
	}
	hung := make(chan struct{})
	c.wiring.kinds = kindsThatWait(hung) // as if the helper's disk hung
	c.start(helper)
	c.wiring = production
	c.start(proxy0)
	err := c.predict(model, 10)
	close(hung)
	refused(t, err, ErrUnavailable, "helper has stalled: it is connected")
	check(t, c.predict(model, 10))
}

func TestAClientsOwnErrorsStayWithIt(t *testing.T) {
	t.Parallel()
	var log lockedBuffer
	c, model := newCluster(t), smallModel(t, 1)
	c.options.Logger = slog.New(slog.NewTextHandler(&log, nil))
	c.start(parties[:]...)
	c.push(model)
	session, err := c.as(config.Client).Open(t.Context(), "m")
	check(t, err)
	_, err = session.Stream(t.Context(), 1, func(yield func(private.Query, error) bool) { yield(private.Query{}, errors.New("PATIENT")) }, nil)
	refused(t, err, nil, "PATIENT")
	c.stop(parties[:]...)
	if text := log.text.String(); strings.Contains(text, "PATIENT") || !strings.Contains(text, "client: gave up") {
		t.Errorf("the servers logged:\n%s", text)
	}
}

type lockedBuffer struct {
	sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(p)
}

func TestHealthAndMetrics(t *testing.T) {
	t.Parallel()
	c, model := newCluster(t), smallModel(t, 1)
	address := ports.Online.Free(t)
	c.edit = func(own *config.Config) {
		if own.Role == "proxy0" {
			own.Metrics = address
		}
	}
	get := func(path string) (int, string) {
		response, err := http.Get("http://" + address + path)
		check(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		check(t, err)
		return response.StatusCode, string(body)
	}
	c.start(proxy0, helper)
	if code, body := get("/healthz"); code != http.StatusServiceUnavailable || !strings.Contains(body, "proxy1") {
		t.Errorf("without proxy1, the health check gives %d %q", code, body)
	}
	if status, err := c.as(config.Client).Status(t.Context()); err != nil || status.Parties[proxy1].Up || !status.Parties[helper].Up {
		t.Errorf("without proxy1, the status is %+v and %v", status, err)
	}
	c.start(proxy1)
	c.push(model)
	c.deal(100)
	check(t, c.predict(model, 30))
	refused(t, c.predict(model, 71), ErrShortStock)
	if code, _ := get("/healthz"); code != http.StatusOK {
		t.Errorf("the health check gives %d", code)
	}
	for _, want := range []string{
		`cecilia_stock_residues{model="m"} 70`, `cecilia_residues_total{model="m"} 30`, `cecilia_batch_seconds_count{model="m"} 1`,
		`cecilia_failures_total{cause="short stock",op="predict"} 1`, `cecilia_link_up{peer="helper"} 1`, `cecilia_sent_bytes_total{peer="proxy1"}`,
	} {
		eventually(t, "the metrics hold "+want, func() bool {
			_, body := get("/metrics")
			return strings.Contains(body, want)
		})
	}
}
