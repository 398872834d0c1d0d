package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
	"github.com/cecilia-mpc/cecilia/testdata/nets"
)

var proteinNetwork = nets.Spec{Alphabet: rkn.ProteinAlphabet, Length: 30, Channels: 4, Scores: 1}

func (d *deployment) writeNetwork(name string, spec nets.Spec, seed uint64) {
	d.write(name+".onnx", string(spec.ONNX(seed)))
	d.must("", "model", "import", "--alphabet", spec.Alphabet, "--output", name, name+".onnx")
}

func (d *deployment) stats(name string) (stats online.Stats) {
	d.Helper()
	check(d, json.Unmarshal([]byte(d.read(name)), &stats))
	return stats
}

func TestANetworkIsDealtForShardedAndResumed(t *testing.T) {
	t.Parallel()
	d := newTrial(t)
	d.writeModel("model", smallSpec, 1)
	d.writeNetwork("network", proteinNetwork, 1)
	d.writeLengths("job", 30, 30, 30, 3, 3, 3)
	plain := d.must("", "plain", "--model", "network", "job")
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("owner", "model", "push", "--name", "m", "--staged", "network")
	d.must("helper", "deal", "--model", "m", "--for", "job")
	if m := d.models("owner")[0]; m.Residues != 99 || *m.Staged != 180 {
		t.Fatalf("the RKN has %d residues in stock and the staged network %d, want 99 and 180", m.Residues, *m.Staged)
	}
	d.must("owner", "model", "promote", "--name", "m")

	// Each sequence costs the same, so the parts have as many each.
	first := d.must("client", "predict", "--model", "m", "--shard", "1/2", "job")
	_, second, _ := strings.Cut(d.must("client", "predict", "--model", "m", "--shard", "2/2", "job"), "\n")
	if !same(first+second, plain) || strings.Count(second, "\n") != 3 {
		t.Errorf("the parts are\n%sand\n%sof\n%s", first, second, plain)
	}

	resume := []string{"predict", "--model", "m", "--resume", "--output", "scores", "--stats", "stats", "job"}
	d.fails([]string{"180 residues are needed and 0 are left", "--residues 180"}, "client", resume...)
	d.must("helper", "deal", "--model", "m", "--for", "job")
	d.must("client", resume...)
	rows := strings.SplitAfter(d.read("scores"), "\n")
	d.write("scores.partial", strings.Join(rows[:5], "")+rows[5][:4]) // as a power cut may leave it
	check(t, os.Remove(filepath.Join(d.dir, "scores")))
	d.fails([]string{"60 residues are needed"}, "client", resume...)
	d.must("helper", "deal", "--model", "m", "--residues", "31")
	d.must("client", resume...)
	if got, stats := d.read("scores"), d.stats("stats"); !same(got, plain) || stats.Sequences != 2 || stats.Residues != 60 || d.left() != 0 {
		t.Errorf("resuming took %+v, and gave\n%swant\n%s", stats, got, plain)
	}
}

func TestANetworkCostsWhatModelInfoSays(t *testing.T) {
	t.Parallel()
	d, recurrent := newDeployment(t), proteinNetwork
	recurrent.Length, recurrent.Scores, recurrent.Recurrent, recurrent.Last = 6, 3, true, "Softmax"
	const count = 16 // the planner counts exactly for a multiple of this
	for reveal, spec := range map[string]nets.Spec{"score": recurrent, "class": proteinNetwork} {
		d.writeNetwork("network", spec, 1)
		var info struct {
			Stock  int64 `json:"stock_bytes_per_sequence"`
			Bytes  int64 `json:"online_bytes_per_sequence"`
			Rounds int   `json:"rounds"`
		}
		check(t, json.NewDecoder(strings.NewReader(d.must("", "model", "info", "--reveal", reveal, "--format", "jsonl", "network"))).Decode(&info))
		var runs [2]online.Stats
		for i := range runs {
			d.writeSequences("batch", (i+1)*count, 5)
			d.must("", "run", "--model", "network", "--reveal", reveal, "--seed", "a", "--stats", "stats", "batch")
			runs[i] = d.stats("stats")
		}
		// The difference leaves out headers and seeds. Each of two orders lists a sequence in two bytes.
		bytes, stock := runs[1].OnlineBytes-runs[0].OnlineBytes-4*count, runs[1].StockBytes-runs[0].StockBytes
		if runs[0].OnlineRounds != info.Rounds || runs[1].OnlineRounds != info.Rounds || bytes > count*info.Bytes || bytes <= count*(info.Bytes-1) || stock != count*info.Stock {
			t.Errorf("for the %s, model info says %+v; %d more sequences took %d bytes, and %d of stock: %+v", reveal, info, count, bytes, stock, runs)
		}
	}
}

// serveReference imports a published network, and has the helper keep stock for it as "m".
func serveReference(t *testing.T, name string) *deployment {
	heavy.Only(t)
	folder, err := filepath.Abs(referenceFile(t, "networks", name))
	check(t, err)
	flags, err := os.ReadFile(filepath.Join(folder, "import.args"))
	check(t, err)
	sequences, err := os.ReadFile(filepath.Join(folder, "sequences.fasta"))
	check(t, err)
	d := newTrial(t)
	d.write("sequences", string(sequences))
	d.must("", slices.Concat([]string{"model", "import", "--output", "network"}, strings.Fields(string(flags)), []string{filepath.Join(folder, "model.onnx")})...)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "network")
	d.must("helper", "deal", "--model", "m", "--keep", "50000")
	return d
}

// rowsOf returns a table's cells by column, and each row's score.
func rowsOf(t *testing.T, table string) (rows []map[string]string, scores []float64) {
	lines := strings.Split(strings.TrimSuffix(table, "\n"), "\n")
	for _, line := range lines[1:] {
		row, cells := map[string]string{}, strings.Split(line, "\t")
		for i, column := range strings.Split(lines[0], "\t") {
			row[column] = cells[i]
		}
		score, err := strconv.ParseFloat(row["score"], 64)
		check(t, err)
		rows, scores = append(rows, row), append(scores, score)
	}
	return rows, scores
}

func TestDeepBindGivesItsPublishedScore(t *testing.T) {
	const published = 17.682623 // in single precision
	d := serveReference(t, "deepbind-ctcf-selex")
	rows, scores := rowsOf(t, d.must("client", "predict", "--model", "m", "sequences"))
	if rows[1]["id"] != "published_2" || !(math.Abs(scores[1]-published) <= 1e-5) {
		t.Errorf("got %v, want %v", rows[1], published)
	}
}

func TestAPrivateScanFindsAPlantedCTCFSite(t *testing.T) {
	const bases, at, window = 100_000, 61_234, 100
	d, random := serveReference(t, "deepbind-ctcf-chip"), rand.New(rand.NewPCG(1, 1))
	for _, site := range []string{"TGGCCACCAGGGGGCGCTA", "TAGCGCCCCCTGGTGGCCA"} { // each the reverse complement of the other
		dna := make([]byte, bases)
		for i := range dna {
			dna[i] = "ACGT"[random.Uint64()%4]
		}
		copy(dna[at:], site)
		d.write("synthetic", fmt.Sprintf(">synthetic\n%s\n", dna))
		rows, scores := rowsOf(t, d.must("client", "predict", "--model", "m", "--strand", "both", "--window", fmt.Sprint(window), "--step", "50", "synthetic"))
		top := rows[slices.Index(scores, slices.Max(scores))]
		start, err := strconv.Atoi(top["start"])
		if check(t, err); len(rows) != 1999 || start > at+1 || start+window <= at+len(site) {
			t.Errorf("with %s at %d, the top of %d windows is %v", site, at+1, len(rows), top)
		}
		// The network takes the higher of the two strands by itself, so they tie.
		if top["strand"] != "+" {
			t.Errorf("rounding chose the strand of %v", top)
		}
	}
}
