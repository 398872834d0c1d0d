package gateway

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"regexp"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// maxTries bounds the sessions that one request goes through.
const maxTries = 3

// modelName is the servers' rule. They refuse another name with an error of no kind, which quotes it.
var modelName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// job is a request to score, from either of the routes that take one.
type job struct {
	options scan.Options
	// read fills the work. It is called again if the model turns out to have changed.
	read func(*work) error
	// emit takes each row, in order.
	emit func(*work, scores.Row) error
}

// take lends a session for the model in a request's path.
func (g *Gateway) take(r *http.Request, fresh bool) (*session, error) {
	model := r.PathValue("model")
	if !modelName.MatchString(model) {
		return nil, failf(http.StatusNotFound, "%.70q is not the name of a model; GET /v2/models lists them", model)
	}
	return g.sessions.take(r.Context(), model, fresh)
}

func (s *session) version() string { return fmt.Sprintf("%016x", s.Push()) }

// checkVersion refuses a version in a request's path that is not the session's.
func (s *session) checkVersion(r *http.Request) error {
	if version := r.PathValue("version"); version != "" && version != s.version() {
		return failf(http.StatusNotFound, "the model %q does not serve the version %.40q; it serves %s", s.model, version, s.version())
	}
	return nil
}

// run scores a job. A warm session may have died with a party, or know a model that has been
// replaced, so whatever fails on one before the first row is tried again on a fresh one.
func (g *Gateway) run(r *http.Request, j job) (*work, error) {
	start := time.Now()
	s, err := g.take(r, false)
	for tries := 1; err == nil; tries++ {
		var w *work
		warm := s.warm
		if w, err = g.attempt(r, s, j); err == nil {
			g.options.Logger.Info("request done", "from", r.RemoteAddr, "route", r.Pattern, "model", s.model,
				"sequences", len(w.sequences), "residues", w.residues, "seconds", time.Since(start).Seconds())
			return w, nil
		}
		waited := g.options.Wait > 0 && errors.Is(err, online.ErrUnavailable)
		mayMend := warm && !waited || errors.Is(err, online.ErrNoModel)
		if !mayMend || w != nil && w.scored > 0 || tries == maxTries || r.Context().Err() != nil {
			break
		}
		refused := err
		// Bad input is bad also while no party can confirm the model.
		if s, err = g.take(r, true); isRefusal(refused) && errors.Is(err, online.ErrUnavailable) {
			err = refused
		}
	}
	return nil, err
}

// attempt gives the session back. The work is nil if nothing was asked of the servers.
func (g *Gateway) attempt(r *http.Request, s *session, j job) (*work, error) {
	giveBack := g.sessions.keep
	defer func() { giveBack(s) }()
	if err := s.checkVersion(r); err != nil {
		return nil, err
	}
	w, err := newWork(s.Signature(), s.version(), j.options, g.options)
	if err == nil {
		err = j.read(w)
	}
	if err != nil {
		return nil, asBadInput(err)
	}
	w.finish()
	giveBack = g.sessions.discard
	err = w.scanner.Score(w.scanner.Windows(w.sequences), scorer(r.Context(), s, w), func(row scores.Row) error {
		defer func() { w.scored++ }()
		return j.emit(w, row)
	})
	if err == nil {
		giveBack = g.sessions.keep
	}
	return w, err
}

func scorer(ctx context.Context, s *session, w *work) scan.Scorer {
	return func(sequences iter.Seq2[rkn.Sequence, error], emit func([]float64) error) error {
		queries := func(yield func(private.Query, error) bool) {
			for sequence, err := range sequences {
				if !yield(private.Query{Residues: sequence.Residues, PadTo: w.limits.PadTo}, err) {
					return
				}
			}
		}
		_, err := s.Stream(ctx, w.residues, queries, func(_ private.Query, row []float64) error { return emit(row) })
		return err
	}
}
