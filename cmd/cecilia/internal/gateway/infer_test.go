package gateway

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
	"github.com/cecilia-mpc/cecilia/testdata/nets"
)

func TestProtocol(t *testing.T) {
	s, m := newSite(t, Options{Version: "1.2.3"}), tinyModel(rkn.ProteinAlphabet, 3, 1)
	m.Shape.ClassNames = []string{"007", "b", "c"}
	push(t, "protocol", m, online.PushOptions{}, 100)
	s.get("/v2/health/live").expect(t, 200, `{"live":true}`)
	s.get("/v2/health/ready").expect(t, 200, `{"ready":true}`)
	s.get("/v2").expect(t, 200, `{"name":"cecilia","version":"1.2.3","extensions":[]}`)
	s.get("/v2/models").expect(t, 200, `"protocol"`)
	metadata := s.get("/v2/models/protocol").expect(t, 200, `"inputs":[{"name":"sequences","datatype":"BYTES","shape":[-1]}]`, `"class_0":"007"`, `"both_strands":false`)
	if got := metadata.heads(); got != "[{scores FP64 [-1 3]} {probability FP64 [-1]} {class INT64 [-1]} {class_name BYTES [-1]}]" {
		t.Fatalf("the outputs are %s", got)
	}

	want := plain(t, m, "ARNDL", "ADQH")
	version := "protocol/versions/" + metadata.Versions[0]
	for _, model := range []string{"protocol", version} {
		s.get("/v2/models/"+model).expect(t, 200, metadata.text)
		s.get("/v2/models/"+model+"/ready").expect(t, 200, `{"name":"protocol","ready":true}`)
		a := s.post(model, request(`"id": "0042",`, "arnd l*", "AD-QH")).expectScores(t, want)
		class, probability := scores.Predict(want[3:])
		if a.ID != "0042" || a.Model != "protocol" || a.Version != metadata.Versions[0] || a.Parameters["residues"] != 9.0 ||
			a.heads() != strings.ReplaceAll(metadata.heads(), "-1", "2") || data[int](a, "class")[1] != class ||
			data[string](a, "class_name")[1] != m.Shape.ClassNames[class] || !near(data[float64](a, "probability")[1:], []float64{probability}) {
			t.Errorf("got %s", a.text)
		}
	}
	s.post("protocol", "\ufeff"+`{"inputs": [{"name": "sequences", "datatype": "BYTES", "shape": [2, 1], "data": [ ["ARNDL"], ["ADQH"] ] }]}`).expectScores(t, want)
	a := s.post("protocol", request(`"outputs": [{"name": "class"}, {"name": "scores", "parameters": {"binary_data": true}}],
		"parameters": {"windows": 3, "content_type": "str"},`, "ADQH")).expect(t, 200, `\"windows\" was ignored`)
	if a.heads() != "[{class INT64 [1]} {scores FP64 [1 3]}]" || strings.Contains(a.text, "content_type") || strings.Contains(a.text, `"id"`) {
		t.Errorf("got %s", a.text)
	}

	s.post("protocol", request("", strings.Repeat("ACGT", 15), "A")).expect(t, 200, "looks like DNA", "1 of 2 rows have under k = 2")

	for _, model := range []string{"absent", "no%20name", "protocol/versions/1"} {
		s.get("/v2/models/"+model).expect(t, 404)
		s.get("/v2/models/"+model+"/ready").expect(t, 404)
		s.post(model, request("", "ADQH")).expect(t, 404)
	}
	s.get("/v1/models").expect(t, 404)
	if allowed := s.get("/v2/models/protocol/infer").expect(t, 405).header.Get("Allow"); allowed != http.MethodPost {
		t.Errorf("it allows %q", allowed)
	}
}

func TestBadInputSpendsNothing(t *testing.T) {
	s := newSite(t, Options{})
	push(t, "bad", tinyModel(rkn.ProteinAlphabet, 1, 1), online.PushOptions{}, 10)
	good := request("", "MKV")
	for body, words := range map[string]string{
		"":                         "not JSON",
		">a\nMKV":                  "not JSON",
		good + "x":                 "not JSON",
		`["MKV"]`:                  "not a JSON object",
		`{}`:                       "0 inputs",
		`{"inputs": [{}, {}]}`:     "2 inputs",
		`{"inputs": 1}`:            "field inputs",
		request(`"id": 7,`, "MKV"): "field id",
		request("", []string{}...): "no sequence",
		request("", "MKV", ""):     "sequence 2: the sequence is empty",
		request("", "MKV", "MK?"):  "sequence 2: the character '?'",
		request("", ">a\nMKV"):     "'\\u003e'",
		request("", strings.Repeat("M", rkn.MaxResidues+1)):                    "set a window",
		strings.Replace(good, "sequences", "x", 1):                             "is called",
		strings.Replace(good, "BYTES", "FP32", 1):                              "datatype",
		strings.Replace(good, "[1]", "[2]", 1):                                 "expected the shape [1]",
		strings.Replace(good, "[1]", "[]", 1):                                  "expected the shape [1]",
		strings.Replace(good, `["MKV"]`, `"MKV"`, 1):                           "not a list",
		strings.Replace(good, `"MKV"`, `"MKV", null`, 1):                       "sequence 2 is not a string",
		strings.Replace(good, `"MKV"`, `{"a": "MKV"}`, 1):                      "sequence 1 is not a string",
		request(`"outputs": [{"name": "start"}],`, "MKV"):                      "there are scores, probability, class",
		request(`"parameters": {"window": 1.5},`, "MKV"):                       "whole number",
		request(`"parameters": {"step": 2},`, "MKV"):                           "needs a window",
		request(`"parameters": {"strand": "both"},`, "MKV"):                    "only DNA",
		request(`"outputs": [`+strings.Repeat("{},", maxListed)+`{}],`, "MKV"): "over 64 entries",
	} {
		s.post("bad", body).expect(t, 400, words)
	}
	s.post("bad", good, "Inference-Header-Content-Length", "10").expect(t, 400, "binary")
	s.post("bad", good, "Content-Encoding", "gzip").expect(t, 415)
	s.post("bad", request("", "MKVMKVMKVMK")).expect(t, 429, "too little stock")
	s.post("bad", request("", "MKVMKVMKVM")).expect(t, 200)
	s.get("/v2/models/bad/ready").expect(t, 503, `"ready":false`, "no stock")
}

func TestWindowsAndStrands(t *testing.T) {
	s, m := newSite(t, Options{PadTo: 4}), dnaModel(t)
	before := dnaStock(t)
	a := s.post("dna", request(`"parameters": {"window": 5, "step": 4.0, "strand": "both"},`, "ATGCCCATTA", "GCA"))
	forward, reverse := plain(t, m, "ATGCC", "CCATT", "CATTA", "GCA"), plain(t, m, "GGCAT", "AATGG", "TAATG", "TGC")
	var strands []string
	for n := range forward {
		strands, forward[n] = append(strands, map[bool]string{true: "+", false: "-"}[forward[n] > reverse[n]]), max(forward[n], reverse[n])
	}
	a.expectScores(t, forward)
	if got := fmt.Sprint(data[int](a, "sequence"), data[int](a, "start"), data[int](a, "end")); got != "[1 1 1 2] [1 5 6 1] [5 9 10 3]" ||
		!slices.Equal(data[string](a, "strand"), strands) || a.Parameters["residues"] != 56.0 || dnaStock(t) != before-56 {
		t.Errorf("got %s, want the strands %v", a.text, strands)
	}

	long := strings.Repeat("A", 2*rkn.MaxResidues) + "CCATT"
	a = s.post("dna", request(`"parameters": {"window": 5, "step": 1000000},`, long)).expectScores(t, plain(t, m, "AAAAA", "CCATT"))
	a.expect(t, 200, "between windows are not scored")
	if got := data[int](a, "end"); !slices.Equal(got, []int{5, len(long)}) {
		t.Errorf("the windows end at %v", got)
	}
	s.post("dna", request(`"parameters": {"window": 5, "step": 1000000},`, long+"\n>b\nACGT")).expect(t, 400)
}

func TestOnlyClass(t *testing.T) {
	s, m := newSite(t, Options{}), tinyModel(rkn.DNAAlphabet, 3, 3)
	push(t, "class", m, online.PushOptions{Options: private.Options{Reveal: private.RevealClass}}, 10)
	a := s.post("class", request("", "ATGC"))
	if class, _ := scores.Predict(plain(t, m, "ATGC")); a.heads() != "[{class INT64 [1]}]" || data[int](a, "class")[0] != class {
		t.Errorf("got %s, want the class %d", a.text, class)
	}
	s.post("class", request(`"outputs": [{"name": "scores"}],`, "ATGC")).expect(t, 400, "there are class")
}

func TestWorkOfAFixedLength(t *testing.T) {
	signature := online.Signature{Alphabet: rkn.DNAAlphabet, Length: 8, Scores: 2, Meaning: scores.Values}
	limits := Options{MaxResidues: 100, PadTo: 50}
	w, err := newWork(signature, "", scan.Options{Strand: scan.Both}, limits)
	check(t, err)
	if check(t, readTexts(w, []string{"A", "ACGTACGT"})); w.residues != 32 {
		t.Errorf("two sequences spend %d residues, want 32", w.residues)
	}
	if err := readTexts(w, []string{"ACGTACGTA"}); err == nil || !strings.Contains(err.Error(), "at most 8; set a window") {
		t.Errorf("a longer sequence gives %v", err)
	}
	if outputs := outputsOf(modelOf(signature).Form); len(outputs) != 1 || outputs[0].name != "scores" {
		t.Errorf("values have %d outputs", len(outputs))
	}
}

func FuzzInferRequest(f *testing.F) {
	f.Add(request(`"id": "a", "parameters": {"window": 3, "strand": "both"}, "outputs": [{"name": "scores"}],`, "ACGT", "GG"))
	f.Fuzz(func(t *testing.T, body string) {
		parsed, err := parseInferRequest([]byte(body))
		if err != nil && !isRefusal(err) || err == nil && len(parsed.sequences) == 0 {
			t.Errorf("got %d sequences and %v", len(parsed.sequences), err)
		}
	})
}

func TestNetwork(t *testing.T) {
	m := nets.Spec{Alphabet: rkn.DNAAlphabet, Length: 8, Channels: 2, Scores: 1}.Model(t, 1, "")
	check(t, sharedCluster.Owner.PushNetwork(t.Context(), "net", m, online.PushOptions{}))
	_, err := sharedCluster.Dealer.Deal(t.Context(), "net", online.DealOptions{Residues: 80})
	check(t, err)
	score := func(text string) float64 {
		residues, err := rkn.ParseResidues(text, rkn.DNAAlphabet)
		check(t, err)
		row, err := m.Score(residues)
		check(t, err)
		return row[0]
	}
	s := newSite(t, Options{})
	s.post("net", request("", "AACGTGGTCA")).expect(t, 400, "at most 8; set a window")
	s.post("net", request(`"parameters": {"window": 8, "strand": "both"},`, "AACGTGGTCA", "TTGC")).expectScores(t, []float64{
		max(score("AACGTGGT"), score("ACCACGTT")), max(score("CGTGGTCA"), score("TGACCACG")), max(score("TTGC"), score("GCAA")),
	})
	plan, _ := s.upload("net", "skip_bad=true", ">long\nAACGTGGTCA\n>stop\nA*C\n>good\nTTGC\n").table(t)
	if plan.Rows != 1 || plan.Residues != 8 || len(plan.Skipped) != 2 {
		t.Errorf("got the plan %+v", plan)
	}
}
