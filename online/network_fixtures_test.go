package online

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/testdata/nets"
)

// These fixtures are of version 1 of a network's format. -create-fixtures writes those that do not exist.

// networkWay is a kind of stock and of model share for a network.
type networkWay struct {
	nets.Spec
	reveal private.Reveal
}

var networkWays = map[string]networkWay{
	"pooled":    {nets.Spec{Alphabet: "ACGT", Length: 6, Channels: 3, Scores: 1, Last: "Sigmoid"}, private.RevealScore},
	"recurrent": {nets.Spec{Alphabet: "ACGT", Length: 5, Channels: 2, Scores: 3, Recurrent: true, Last: "Softmax"}, private.RevealScore},
	"class":     {nets.Spec{Alphabet: "ACGT", Length: 6, Channels: 3, Scores: 3}, private.RevealClass},
}

var networkQueries = []private.Query{{Residues: []byte{1, 3, 0, 4, 2}}}

// storedNetwork reads a model file, so that no change to the import reaches a fixture.
func storedNetwork(t *testing.T, name string) *network.Model {
	path := filepath.Join("../testdata/networks-v1/models", name)
	if missing(path) {
		var file bytes.Buffer
		_, err := networkWays[name].Model(t, 1, "").WriteTo(&file)
		check(t, err)
		check(t, os.MkdirAll(filepath.Dir(path), 0o750))
		check(t, os.WriteFile(path, file.Bytes(), 0o600))
	}
	m, err := network.Read(path)
	check(t, err)
	return m
}

func writeNetworkCluster(t *testing.T, fixture string) {
	c, ctx := newCluster(t), t.Context()
	c.start(parties[:]...)
	for name, way := range networkWays {
		check(t, c.as(config.Owner).PushNetwork(ctx, name, storedNetwork(t, name), PushOptions{Options: private.Options{Reveal: way.reveal}}))
		_, err := c.as("helper").Deal(ctx, name, DealOptions{Residues: int64(way.Length)})
		check(t, err)
	}
	c.stop(parties[:]...)
	check(t, os.CopyFS(fixture, os.DirFS(c.dir)))
}

// TestStoredNetworksStillServe scores with the stored shares: on the stored stock, and then on new stock.
func TestStoredNetworksStillServe(t *testing.T) {
	const fixture = "../testdata/networks-v1/cluster"
	if missing(fixture) {
		writeNetworkCluster(t, fixture)
	}
	c, ctx := restoredCluster(t, fixture), t.Context()
	for name, way := range networkWays {
		m := storedNetwork(t, name)
		want, err := m.Score(networkQueries[0].Residues)
		check(t, err)
		for range 2 {
			rows, err := c.as(config.Client).Predict(ctx, name, networkQueries)
			if check(t, err); way.reveal == private.RevealScore {
				checkNetworkScores(t, m, networkQueries, rows)
			} else if int(rows[0][0]) != slices.Index(want, slices.Max(want)) {
				t.Errorf("the class is %v, and the scores are %v", rows, want)
			}
			_, err = c.as("helper").Deal(ctx, name, DealOptions{Residues: 1})
			check(t, err)
		}
	}
}

func TestNetworkTranscriptsStillReplay(t *testing.T) {
	for name, way := range networkWays {
		dir := filepath.Join("../testdata/networks-v1/transcripts", name)
		if missing(dir) {
			scoreNetworkLocally(t, LocalOptions{Seed: "fixture", Transcript: dir}, storedNetwork(t, name), private.Options{Reveal: way.reveal}, networkQueries)
		}
		_, err := Replay(t.Context(), dir)
		check(t, err)
	}
}
