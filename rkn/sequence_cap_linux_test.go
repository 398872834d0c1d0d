//go:build !race

package rkn_test

import (
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
)

var everyLimit = flag.Bool("every-limit", false, "try the slow inputs under a cap on memory too")

const cappedCase = "CECILIA_TEST_CAPPED_CASE"

// underCap runs a test in a process that the kernel lets grow by so many MiB.
// It returns that process's output and error, or nothing within that process.
func underCap(t *testing.T, mebibytes uint64, test func()) ([]byte, error) {
	if os.Getenv(cappedCase) != t.Name() {
		child := exec.Command(os.Args[0], "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$", fmt.Sprint("-every-limit=", *everyLimit))
		child.Env = append(os.Environ(), cappedCase+"="+t.Name(), "GOMAXPROCS=1")
		return child.CombinedOutput()
	}
	status, err := os.ReadFile("/proc/self/status")
	check(t, err)
	var kibibytes uint64
	_, size, _ := strings.Cut(string(status), "VmData:")
	_, err = fmt.Sscan(size, &kibibytes)
	check(t, err)
	limit := kibibytes<<10 + mebibytes<<20
	check(t, syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: limit, Max: limit}))
	test()
	return nil, nil
}

func TestLimitsHoldUnderACapOnMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("reads hundreds of megabytes")
	}
	capped := true
	t.Run("the cap", func(t *testing.T) {
		out, err := underCap(t, 64, func() {
			var kept [][]byte
			for range 128 {
				kept = append(kept, make([]byte, 1<<20))
			}
			runtime.KeepAlive(kept)
		})
		capped = err != nil && strings.Contains(string(out), "memory")
	})
	if !capped {
		t.Skip("this kernel does not enforce RLIMIT_DATA")
	}

	const forever = 1 << 62
	text := func(start, text string, size int64) func() io.Reader {
		return func() io.Reader { return repeated(start, text, size) }
	}
	blanks := strings.Repeat(strings.Repeat(" ", 999)+"\n", 1000)
	// zstdWindow is the header of a frame that claims a window of 2^log bytes.
	zstdWindow := func(log byte) string { return "\x28\xb5\x2f\xfd\x00" + string([]byte{(log - 10) << 3}) }
	for _, c := range []struct {
		name      string
		slow      bool
		mebibytes uint64
		file      func() io.Reader
		residues  int64
		cause     string
	}{
		{"a chromosome on one line", false, 64, text(">chr\n", sixtyBases, chromosomeBases), chromosomeBases, ""},
		{"a wrapped chromosome", true, 64, text(">chr\n", sixtyBases+"\n", chromosomeBases/60*61), chromosomeBases, ""},
		{"a bare chromosome", true, 64, text("", sixtyBases, chromosomeBases), chromosomeBases, ""},
		{"a chromosome in FASTQ", true, 64, func() io.Reader {
			return io.MultiReader(repeated("@chr\n", sixtyBases, chromosomeBases), repeated("\n+\n", "I", chromosomeBases))
		}, chromosomeBases, ""},
		{"a chromosome in zstd's largest window", true, 320, func() io.Reader {
			// Blocks that are stored as they are, and an empty last one.
			const block = 60 * 2048
			stored := string([]byte{block << 3 & 0xff, block >> 5 & 0xff, block >> 13}) + strings.Repeat(sixtyBases, block/60)
			return io.MultiReader(repeated(zstdWindow(27), stored, 3500*int64(len(stored))), strings.NewReader("\x01\x00\x00"))
		}, 3500 * 60 * 2048, ""},
		{"a million rows", true, 64, text("id,sequence\n", "a,ACGT\n", 7*1e6), 4 * 1e6, ""},
		{"a million bad records", true, 64, text("", ">a\n$\n", 5*1e6), 0, ""},
		{"a million comments", true, 64, text("", "#\n", 2*1e6), 0, "holds no sequence"},
		{"an endless header", false, 64, text(">", "a", forever), 0, "limit of 4 MiB"},
		{"an endless row", false, 64, text("id,sequence\na,ACGT\nb,", "ACGT", forever), 0, "limit of 4 MiB"},
		{"an endless quotation", false, 64, text("id,sequence\na,ACGT\nb,\"", "A\n", forever), 0, "never closed"},
		{"millions of cells", true, 96, text("", "A,", 4e6), 0, "both seem"},
		{"a zstd window of 2 GiB", false, 64, text(zstdWindow(31), "\x00", 100), 0, "limit of 128 MiB"},
		{"a gzip bomb", true, 64, func() io.Reader { return repeated("", gzipped(t, blanks), forever) }, 0, "limit of 200 times"},
		{"a bzip2 bomb", true, 64, text(unhex(t, blanksInBzip2), "\n", 0), 0, "limit of 200 times"},
		{"an xz bomb", true, 64, func() io.Reader { return repeated("", xzipped(t, blanks), forever) }, 0, "limit of 200 times"},
		{"a zstd bomb", true, 64, func() io.Reader { return repeated("", zstandard(t, blanks), forever) }, 0, "limit of 200 times"},
	} {
		if c.slow && !*everyLimit {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			out, err := underCap(t, c.mebibytes, func() {
				residues, err := countResidues(c.file(), dna, rkn.ReadOptions{Pieces: true, Bad: func(*rkn.RecordError) {}})
				if c.cause != "" {
					wantError(t, err, c.cause)
				} else if err != nil || residues != c.residues {
					t.Errorf("got %d residues and %v, want %d", residues, err, c.residues)
				}
			})
			if err != nil {
				t.Errorf("%v\n%.2000s", err, out)
			}
		})
	}
}
