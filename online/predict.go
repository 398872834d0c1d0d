package online

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/client"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// Stats holds measured costs. Work that a call did not do counts as 0.
type Stats struct {
	Sequences int64 `json:"sequences"`
	Residues  int64 `json:"residues"` // padding included

	SetupSeconds   float64 `json:"setup_seconds"`   // once for the model
	OfflineSeconds float64 `json:"offline_seconds"` // dealing for these sequences
	StockBytes     int64   `json:"stock_bytes"`     // stored by all parties for them

	// OnlineSeconds runs from sending the input shares to holding the scores.
	OnlineSeconds float64 `json:"online_seconds"`
	// OnlineRounds is the longest chain of messages among the three parties.
	OnlineRounds int   `json:"online_rounds"`
	OnlineBytes  int64 `json:"online_bytes"` // sent among them

	// TranscriptSHA256 is a digest of every message on every link of a seeded run.
	TranscriptSHA256 string `json:"transcript_sha256,omitempty"`
}

// Add counts in the scoring and dealing of a request that came afterwards.
func (s *Stats) Add(next Stats) {
	s.Sequences += next.Sequences
	s.Residues += next.Residues
	s.OfflineSeconds += next.OfflineSeconds
	s.StockBytes += next.StockBytes
	s.OnlineSeconds += next.OnlineSeconds
	s.OnlineRounds += next.OnlineRounds
	s.OnlineBytes += next.OnlineBytes
}

// Predict returns each query's scores under a model, one for each class. A model
// that reveals only the class gives that as the one number.
func (c *Client) Predict(ctx context.Context, model string, queries []private.Query) ([][]float64, error) {
	session, err := c.Open(ctx, model)
	if err != nil {
		return nil, err
	}
	defer session.Close()
	scores, _, err := session.Predict(ctx, queries)
	return scores, err
}

// Session is a client's connection to both proxies for one model, which saves connecting
// for every request. Its requests take turns, and none is served after one has failed at
// the servers. It connects again by itself if it has been idle for long, and moves to a
// promoted version between requests.
type Session struct {
	session *client.Session[private.Query]
}

// SessionOptions adjusts a session.
type SessionOptions struct {
	// Wait rides out a party's restart or drain for this long. A request then goes on from
	// the first query that has no scores yet.
	Wait time.Duration
	// Waiting, if not nil, is told the cause when such a wait begins.
	Waiting func(cause error)
}

// Open starts a session. ctx bounds only the opening.
func (c *Client) Open(ctx context.Context, model string) (*Session, error) {
	return c.OpenWith(ctx, model, SessionOptions{})
}

// OpenWith is Open with options.
func (c *Client) OpenWith(ctx context.Context, model string, options SessionOptions) (*Session, error) {
	session, err := client.Open(ctx, c.client, client.Options[private.Query]{
		Name: model, Kinds: c.kinds, Alike: alike, Wait: options.Wait, Waiting: options.Waiting,
	})
	if err != nil {
		return nil, err
	}
	return &Session{session}, nil
}

// Spec returns what is public about the model, its alphabet included.
func (s *Session) Spec() private.Spec {
	spec, _ := s.session.Codec().(private.Spec)
	return spec
}

// Push returns the number of the push that the session scores with. Every push has another.
func (s *Session) Push() uint64 { return s.session.Instance() }

// Pin keeps the session from moving to a promoted version. Its requests then fail instead.
func (s *Session) Pin() { s.session.Pin() }

// Close ends the session.
func (s *Session) Close() { s.session.Close() }

// Predict returns each query's scores. It checks all queries before it sends any.
func (s *Session) Predict(ctx context.Context, queries []private.Query) ([][]float64, Stats, error) {
	var units int64
	codec := s.session.Codec()
	for i, q := range queries {
		n, err := codec.Check(q)
		if err != nil {
			return nil, Stats{}, fmt.Errorf("query %d: %w", i+1, err)
		}
		units += int64(n)
	}
	var all [][]float64
	stats, err := s.Stream(ctx, model.UnitOf(codec).Residues(units), Queries(queries), func(_ private.Query, scores []float64) error {
		all = append(all, scores)
		return nil
	})
	if err != nil {
		return nil, stats, err
	}
	return all, stats, nil
}

// Queries returns a stream of the queries in a slice.
func Queries(queries []private.Query) iter.Seq2[private.Query, error] { return withoutErrors(queries) }

// Stream scores any number of queries in bounded memory, and passes their scores to
// emit in order. residues is the sum of what [Signature.Residues] gives for each: that much
// stock is set aside before any is spent, unless the helper keeps a level. A query must not
// change until it has been emitted.
func (s *Session) Stream(ctx context.Context, residues int64, queries iter.Seq2[private.Query, error], emit func(private.Query, []float64) error) (Stats, error) {
	cost, err := s.session.Score(ctx, residues, queries, emit)
	return statsOf(cost), err
}

func statsOf(cost client.Cost) Stats {
	return Stats{
		Sequences: cost.Queries, Residues: cost.Residues, StockBytes: cost.Stock,
		OnlineSeconds: cost.Seconds, OnlineRounds: cost.Rounds, OnlineBytes: cost.Bytes,
	}
}
