package primitives_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

// mutants takes each protection out, by a statement put in after a line of the
// source, and names the privacy tests that must then fail.
var mutants = []struct {
	name, file, after, insert string
	caughtBy                  []string
}{
	{"dealt masks", "stock.go", "d.Masks(plane, ring.Bytes(w))", "clear(w)", []string{
		"Views/Truncation/proxy0", "Views/MUL/proxy1", "Views/Short_MUL/proxy0", "Views/DP/proxy0", "Views/MatMul/proxy0", "Views/MSB/proxy1", "Views/Short_MSB/proxy0", "Views/CMP/proxy1",
		"Views/MOC/proxy0", "Views/EXP/proxy1", "Views/INVSQRT/proxy0", "Views/RKN_fast_mean/proxy0", "Views/RKN_fast_max/proxy1", "Views/RKN_paper/proxy0",
		"Views/Narrow_EXP/proxy0", "Views/ReLU/proxy1", "Views/Scan_maximum/proxy0", "Views/One-hot/proxy1", "Views/RKN_windows/proxy0", "Views/RKN_class/proxy1",
		"Views/Short_ReLU/proxy0", "Views/Logistic/proxy1", "Views/Products/proxy0", "Views/Convolution/proxy1", "Views/Short_convolution/proxy0",
	}},
	{"standing masks", "fixed.go", "r.standingMask(share, *p.config.Standing)", "clear(share)", []string{"Views/RKN_fast_mean/proxy1", "Views/RKN_windows/proxy1", "Views/Convolution/proxy1", "Views/Short_convolution/proxy1"}},
	{"the masks of merging", "compare.go", "masksOf[uint32](p, d, 1, ring.Groups(n)*ring.Lanes)[:n]", "clear(masks)", []string{"Views/CMP/proxy0"}},
	{"re-randomising", "compare.go", "fillDigits(pads, ring.Prime, random)", "clear(pads)", []string{"ShareRatios"}},
	{"multipliers", "compare.go", "fillDigits(scales, ring.Prime-1, random)", "clear(scales[:len(terms)])", []string{"Views/CMP/helper", "Views/RKN_fast_max/helper"}},
	{"turning", "compare.go", "random.Fill(coins)", "for i := range n { coins[i] &^= 1 }", []string{"Views/MSB/helper", "Views/Short_MSB/helper", "Views/MOC/helper", "Views/EXP/helper", "Views/ReLU/helper", "Views/Scan_maximum/helper", "Views/RKN_class/helper", "Views/Short_ReLU/helper", "Views/Largest/helper"}},
	{"rotating", "compare.go", "rotations := scales[len(terms):]", "clear(rotations)", []string{"Views/CMP/helper"}},
	{"MUX's masks", "mux.go", "p.config.Common.Fill(random, stream, 0)", "clear(random)", []string{"Views/MUX/helper"}},
	{"a stream for each message", "blocks.go", "firstStream+uint64((start+from)/block)", "stream = firstStream", []string{".*Afresh/MSB", ".*Afresh/MUX"}},
	{"a stream for each operation", "randomness.go", "p.commonStreams++", "p.commonStreams = 1", []string{".*Afresh/MSB", ".*Afresh/MUX"}},
	{"the helper's sharing", "randomness.go", "expand(dst, p.config.Assist, p.assistStreams)", "clear(dst)", []string{"Views/MSB/proxy1"}},
	{"the sharing of zero", "randomness.go", "expand(w, p.config.Common, p.commonStream())", "clear(w)", []string{"Views/Output/helper"}},
	{"the pad for the helper", "randomness.go", "pads := common[W](p, 2*len(w))", "clear(pads)", []string{"Views/ReLU/helper", "Views/Powers/helper"}},
	{"the dealt bit of selecting", "select.go", "subtle.XORBytes(s, s, masks[Proxy1][1])", "clear(s)", []string{"SelectingHidesTheOrder"}},
	{"refreshing before a truncation", "truncate.go", `p.note("truncate", bits)`, "p.version = Version1", []string{"RoundingIsFresh/MUL", "RoundingIsFresh/DP"}},
	{"dithering", "randomness.go", "func (p *Party) dither(n int) []uint32 {", "p.version = Version1", []string{
		"RoundingIsFresh/Narrow_MUL", "RoundingIsFresh/Decay", "RoundingIsFresh/Narrow_EXP", "RoundingIsFresh/Narrowing",
	}},
	{"the orthogonal mask", "invsqrt_eigen.go", "qr.QTo(&m)", "m.Copy(mat.NewDense(2, 2, []float64{1, 0, 0, 1})); return m.RawMatrix().Data", []string{"HelperSeesNoEigenvectors"}},
}

// leak matches a test's report of one, and not a failure of another kind.
var leak = regexp.MustCompile("standard deviations|confirm the true value|repeat another's randomness")

func TestPrivacyTestsFailWithoutEachProtection(t *testing.T) {
	heavy.Only(t)
	dir, sources := t.TempDir(), map[string]string{"mutant.go": `package primitives; import "os"; var mutant = os.Getenv("MUTANT")`}
	for _, m := range mutants {
		if sources[m.file] == "" {
			source, err := os.ReadFile(m.file)
			if err != nil {
				t.Fatal(err)
			}
			sources[m.file] = string(source)
		}
		if strings.Count(sources[m.file], m.after+"\n") != 1 {
			t.Fatalf("%s does not have exactly one line that ends in %s", m.file, m.after)
		}
		sources[m.file] = strings.Replace(sources[m.file], m.after+"\n", m.after+"\nif mutant == `"+m.name+"` {"+m.insert+"}\n", 1)
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	for file, source := range sources {
		overlay.Replace[file] = write(file, source)
	}
	text, _ := json.Marshal(overlay)
	binary := filepath.Join(dir, "mutants.test")
	if out, err := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-overlay", write("overlay.json", string(text)), "-o", binary).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, m := range mutants {
		for _, test := range m.caughtBy {
			command := exec.CommandContext(t.Context(), binary, "-test.run", "^Test"+test)
			command.Env = append(os.Environ(), "MUTANT="+m.name)
			out, _ := command.CombinedOutput()
			if !leak.Match(out) {
				t.Errorf("without %s, %s finds no leak:\n%s", m.name, test, out)
			}
		}
	}
}
