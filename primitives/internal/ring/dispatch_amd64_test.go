//go:build !purego

package ring

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// paths yields the name of each path that this machine has, with it switched on.
func paths(yield func(string) bool) {
	avx2, avx512 := useAVX2, useAVX512
	defer func() { useAVX2, useAVX512 = avx2, avx512 }()
	if avx512 && !yield("avx512") {
		return
	}
	useAVX512 = false
	if avx2 && !yield("avx2") {
		return
	}
	useAVX2 = false
	yield("portable")
}

func TestGODEBUGForcesAPath(t *testing.T) {
	switch setting := os.Getenv("GODEBUG"); {
	case strings.Contains(setting, "cpu.avx2=off"):
		if useAVX2 || useAVX512 {
			t.Error("a vector path is still on")
		}
	case strings.Contains(setting, "cpu.avx512f=off"):
		if useAVX512 {
			t.Error("AVX-512 is still on")
		}
	default:
		for _, setting := range []string{"cpu.avx2=off", "cpu.avx512f=off"} {
			child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
			child.Env = append(os.Environ(), "GODEBUG="+setting)
			if out, err := child.CombinedOutput(); err != nil {
				t.Errorf("%s: %v\n%s", setting, err, out)
			}
		}
	}
}

// When avo runs out of registers it takes some that only AVX-512 machines have,
// and on such a machine no other test would notice.
func TestAVX2KernelsUseSixteenRegisters(t *testing.T) {
	assembly, err := os.ReadFile("kernels_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	if line := regexp.MustCompile(`.*\b[XY](1[6-9]|[23]\d)\b.*`).Find(assembly); line != nil {
		t.Errorf("%s needs AVX-512", line)
	}
}
