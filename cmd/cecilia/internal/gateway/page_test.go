package gateway

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io/fs"
	"mime/multipart"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

func (s *site) upload(model, query string, files ...string) answer {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for n, text := range files {
		file, _ := form.CreateFormFile("file", fmt.Sprint("file", n+1))
		_, _ = file.Write([]byte(text))
	}
	_ = form.Close()
	return s.call(http.MethodPost, "/page/models/"+model+"/table?"+query, &body, "Content-Type", form.FormDataContentType())
}

// table joins the parts of a complete table.
func (a answer) table(t *testing.T) (plan, part) {
	t.Helper()
	var events []event
	for line := range strings.Lines(a.expect(t, 200).text) {
		events = append(events, event{})
		check(t, json.Unmarshal([]byte(line), &events[len(events)-1]))
	}
	if events[0].Plan == nil || !events[len(events)-1].Done {
		t.Fatalf("got %s", a.text)
	}
	whole := part{Texts: map[scores.Format]string{}}
	for _, e := range events[1 : len(events)-1] {
		whole.Sequences, whole.Residues = append(whole.Sequences, e.Part.Sequences...), whole.Residues+e.Part.Residues
		for format, text := range e.Part.Texts {
			whole.Texts[format] += text
		}
	}
	return *events[0].Plan, whole
}

func TestPageNamesNothingOutside(t *testing.T) {
	s := newSite(t, Options{})
	files, err := fs.Glob(pageFiles, "page/*")
	check(t, err)
	for _, file := range append(files, "") {
		a := s.get("/"+file).expect(t, 200)
		text := strings.ReplaceAll(a.text, "http://www.w3.org/2000/svg", "") // a name, which nothing fetches
		if found := regexp.MustCompile(`https?:|["'(]//|innerHTML`).FindString(text); found != "" || a.header.Get("Content-Type") == "" ||
			!strings.HasPrefix(a.header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("/%s has %q and the headers %v", file, found, a.header)
		}
	}
	s.get("/page/absent.js").expect(t, 404)
}

func TestTableOfSeveralFiles(t *testing.T) {
	s, m := newSite(t, Options{}), dnaModel(t)
	files := []string{">007\nATGC\n>bad\nAT?\n>=1e5\nGCAT\n", gzipped(">007\nCCATTA\n")}
	s.upload("dna", "", files...).expect(t, 400, "file1", "'?'")
	s.upload("dna", "skip_bad=true", ">bad\n?").expect(t, 400, "every record is bad")
	s.upload("dna", "").expect(t, 400, "no sequence")
	s.upload("dna", "input_format=other", files...).expect(t, 400, "input format")
	s.upload("absent", "", files...).expect(t, 404)

	plan, whole := s.upload("dna", "skip_bad=true", files...).table(t)
	if plan.Rows != 3 || len(plan.Skipped) != 1 || plan.Residues != 14 || whole.Residues != 14 || len(whole.Texts) != 3 {
		t.Errorf("got %+v and %+v", plan, whole)
	}
	var got []float64
	for line := range strings.Lines(whole.Texts[scores.JSONL]) {
		var row struct{ Score float64 }
		check(t, json.Unmarshal([]byte(line), &row))
		got = append(got, row.Score)
	}
	if !near(got, plain(t, m, "ATGC", "GCAT", "CCATTA")) || !regexp.MustCompile(`^id,score,probability,class\n007,.*\n'=1e5,.*\n007,.*\n$`).MatchString(whole.Texts[scores.CSV]) {
		t.Errorf("got %v", whole.Texts)
	}

	plan, whole = s.upload("dna", "skip_bad=true&window=4&step=2&strand=both", files...).table(t)
	if !slices.Equal(whole.Sequences, []int64{0, 1, 2, 2}) || whole.Residues != 32 || plan.Residues != 32 || !strings.Contains(whole.Texts[scores.BED], "\n007\t2\t6\t") {
		t.Errorf("got %+v and %+v", plan, whole)
	}
}

func TestRecordThatTurnsBadLeavesNoPiece(t *testing.T) {
	s := newSite(t, Options{})
	dnaModel(t)
	long := strings.Repeat("ACGTACGTAC\n", rkn.MaxResidues/10+1)
	s.upload("dna", "", ">long\n"+long).expect(t, 400, "long", "set a window")
	plan, whole := s.upload("dna", "skip_bad=true", ">bad\n"+long+"?\n>long\n"+long+">good\nACGT\n").table(t)
	if len(plan.Skipped) != 2 || plan.Residues != 4 || !strings.Contains(whole.Texts[scores.TSV], "\ngood\t") {
		t.Errorf("got %+v and %+v", plan, whole)
	}
}

func FuzzUpload(f *testing.F) {
	for _, file := range []string{">a\nACGT\n>b\nA*C\n", gzipped("id,sequence\na,ACGTAC\n")} {
		f.Add("--x\r\nContent-Disposition: form-data; name=file; filename=f\r\n\r\n"+file+"\r\n--x--\r\n", uint8(3), true)
	}
	limits := Options{MaxBytes: 1000, MaxResidues: 1000}
	f.Fuzz(func(t *testing.T, body string, window uint8, skipBad bool) {
		u := upload{body: []byte(body), boundary: "x", scan: scan.Options{Window: int(window)}, skipBad: skipBad}
		w, err := newWork(online.Signature{Alphabet: rkn.DNAAlphabet, Scores: 1}, "", u.scan, limits)
		check(t, err)
		if u.read(t.Context(), w) == nil && (len(w.sequences) == 0 || w.rows < int64(len(w.sequences)) || w.residues > limits.MaxResidues) {
			t.Errorf("%d sequences have %d rows and spend %d residues", len(w.sequences), w.rows, w.residues)
		}
	})
}
