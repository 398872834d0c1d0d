package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// sharedCluster serves all tests, which run one after another.
var sharedCluster *online.Local

func TestMain(m *testing.M) {
	var err error
	if sharedCluster, err = online.StartLocal(context.Background(), online.LocalOptions{}); err != nil {
		panic(err)
	}
	status := m.Run()
	_ = sharedCluster.Close()
	os.Exit(status)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// tinyModel is synthetic, and the cheapest that tells sequences apart.
func tinyModel(alphabet string, classes int, seed uint64) *rkn.Model {
	const anchors, kmer = 2, 2
	random, letters := rand.New(rand.NewPCG(seed, 0)), len(alphabet)
	m := &rkn.Model{Anchors: make([]float64, anchors*kmer*letters), Shape: rkn.Shape{
		Anchors: anchors, Kmer: kmer, Dim: letters, Classes: classes, Alphabet: alphabet, Embedding: rkn.OneHot(alphabet),
		Pooling: rkn.PoolMean, Sigma: 0.8, Lambda: 0.5, Epsilon: 0.01,
	}}
	for position := range anchors * kmer {
		m.Anchors[position*letters+position] = 1
	}
	for range classes {
		m.Weight, m.Bias = append(m.Weight, random.NormFloat64(), random.NormFloat64()), append(m.Bias, random.NormFloat64())
	}
	return m
}

func push(t testing.TB, name string, m *rkn.Model, options online.PushOptions, residues int64) {
	t.Helper()
	check(t, sharedCluster.Owner.Push(t.Context(), name, m, options))
	if residues > 0 {
		_, err := sharedCluster.Dealer.Deal(t.Context(), name, online.DealOptions{Residues: residues, Staged: options.Staged})
		check(t, err)
	}
}

var pushingDNA sync.Once

// dnaModel serves as "dna" to the tests that do not change it, since a push takes longer than any of them.
func dnaModel(t testing.TB) *rkn.Model {
	m := tinyModel(rkn.DNAAlphabet, 1, 2)
	pushingDNA.Do(func() { push(t, "dna", m, online.PushOptions{}, 5000) })
	return m
}

func dnaStock(t testing.TB) int64 {
	status, err := sharedCluster.Client.Status(t.Context())
	check(t, err)
	return status.Models[slices.IndexFunc(status.Models, func(m online.ModelStatus) bool { return m.Name == "dna" })].Residues
}

// plain returns the plaintext scores of the sequences, row after row.
func plain(t testing.TB, m *rkn.Model, sequences ...string) (all []float64) {
	scorer, err := rkn.NewScorer(t.Context(), m)
	check(t, err)
	for _, text := range sequences {
		residues, err := rkn.ParseResidues(text, m.Shape.Alphabet)
		check(t, err)
		row, err := scorer.Score(rkn.Sequence{Residues: residues})
		check(t, err)
		all = append(all, row...)
	}
	return all
}

func near(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) <= 1e-6 })
}

// site is a gateway on loopback, and its log.
type site struct {
	testing.TB
	*Gateway
	server *httptest.Server

	mu  sync.Mutex
	log bytes.Buffer
}

func newSite(t testing.TB, options Options) *site {
	s := &site{TB: t}
	options.Logger = slog.New(slog.NewJSONHandler(s, nil))
	s.Gateway = New(sharedCluster.Client, options)
	s.server = httptest.NewServer(s.Gateway)
	t.Cleanup(s.Close)
	t.Cleanup(s.server.Close)
	return s
}

func (s *site) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(line)
}

// answer has the fields of all the routes' answers.
type answer struct {
	status int
	header http.Header
	text   string

	Error, ID  string
	Model      string `json:"model_name"`
	Version    string `json:"model_version"`
	Versions   []string
	Parameters map[string]any
	Outputs    []struct {
		tensorHead
		Data json.RawMessage
	}
}

// call makes a request with headers given as name and value in turn. It may run on any goroutine.
func (s *site) call(method, path string, body io.Reader, headers ...string) (a answer) {
	request, _ := http.NewRequestWithContext(s.Context(), method, s.server.URL+path, body)
	for pair := range slices.Chunk(headers, 2) {
		if request.Header.Set(pair[0], pair[1]); pair[0] == "Host" {
			request.Host = pair[1]
		}
	}
	response, err := s.server.Client().Do(request)
	if err != nil {
		s.Error(err)
		return a
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	a.status, a.header, a.text = response.StatusCode, response.Header, string(text)
	if err == nil && a.header.Get("Content-Type") == "application/json" {
		err = json.Unmarshal(text, &a)
	}
	if err != nil || a.status != http.StatusOK && a.Error == "" {
		s.Errorf("%s %s: status %d, %v, %s", method, path, a.status, err, text)
	}
	return a
}

func (s *site) get(path string, headers ...string) answer {
	return s.call(http.MethodGet, path, nil, headers...)
}

func (s *site) post(model, body string, headers ...string) answer {
	return s.call(http.MethodPost, "/v2/models/"+model+"/infer", strings.NewReader(body), headers...)
}

// request is a body with these further fields, each of which ends in a comma.
func request(fields string, sequences ...string) string {
	data, _ := json.Marshal(sequences)
	return fmt.Sprintf(`{%s"inputs": [{"name": "sequences", "datatype": "BYTES", "shape": [%d], "data": %s}]}`, fields, len(sequences), data)
}

func (a answer) expect(t testing.TB, status int, words ...string) answer {
	t.Helper()
	if a.status != status || slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(a.text, word) }) {
		t.Errorf("got %d %.500s, want %d with %q", a.status, a.text, status, words)
	}
	return a
}

func (a answer) expectScores(t testing.TB, want []float64) answer {
	t.Helper()
	if !near(data[float64](a, "scores"), want) {
		t.Errorf("got %d %.500s, want the scores %v", a.status, a.text, want)
	}
	return a
}

func (a answer) heads() string {
	var heads []tensorHead
	for _, output := range a.Outputs {
		heads = append(heads, output.tensorHead)
	}
	return fmt.Sprint(heads)
}

// data returns nil if there is no such output of that type.
func data[T any](a answer, name string) (values []T) {
	for _, output := range a.Outputs {
		if output.Name == name && json.Unmarshal(output.Data, &values) != nil {
			return nil
		}
	}
	return values
}
