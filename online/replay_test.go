package online

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

func TestSeedDecidesEveryMessage(t *testing.T) {
	model, queries := smallModel(t, 1), queriesOf(3, 2100, 700, 700, 700, 700)
	model.Shape.Pooling = rkn.PoolMax
	digest := func(options LocalOptions, threads int) string {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
		scores, stats := scoreLocally(t, options, model, private.Options{InvSqrt: private.ByHelper}, queries)
		checkScores(t, model, queries, scores)
		return stats.TranscriptSHA256
	}
	first := digest(LocalOptions{Seed: "a"}, 1)
	if again := digest(LocalOptions{Seed: "a", InMemory: true}, 7); again != first || len(first) != 64 {
		t.Errorf("one seed gave %s and %s", first, again)
	}
	if other := digest(LocalOptions{Seed: "b"}, 2); other == first {
		t.Error("two seeds gave one digest")
	}
}

// rewrite copies a transcript with a bit flipped in the nth long message of a link.
func rewrite(t *testing.T, dir, from, to string, n int, fixChecksum bool) (copied string, changed int) {
	log, err := os.ReadFile(filepath.Join(dir, "messages.bin"))
	check(t, err)
	for number, rest := 1, log; len(rest) > 0; number++ {
		f, err := wire.ReadFrame(bytes.NewReader(rest[2:]), func(n int) []byte { return make([]byte, n) })
		check(t, err)
		entry := rest[:2+wire.HeaderBytes+len(f.Payload)]
		if config.LocalMembers[entry[0]] == from && config.LocalMembers[entry[1]] == to && f.Kind == wire.End && len(f.Payload) > 400 {
			if n--; n == 0 {
				changed, entry[len(entry)-2] = number, entry[len(entry)-2]^1
			}
		}
		if fixChecksum {
			binary.LittleEndian.PutUint32(rest[len(entry):], crc32.Checksum(entry, crc32.MakeTable(crc32.Castagnoli)))
		}
		rest = rest[len(entry)+crc32.Size:]
	}
	copied = filepath.Join(t.TempDir(), "copy")
	check(t, os.CopyFS(copied, os.DirFS(dir)))
	check(t, os.WriteFile(filepath.Join(copied, "messages.bin"), log, 0o600))
	return copied, changed
}

func TestReplayFindsTheFirstDifference(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	_, stats := scoreLocally(t, LocalOptions{Seed: "a", Transcript: dir}, smallModel(t, 1), private.Options{}, queriesOf(30, 2100))
	replayed, err := Replay(t.Context(), dir)
	check(t, err)
	if replayed.SHA256 != stats.TranscriptSHA256 {
		t.Errorf("the replay's digest is %s, and the run's %s", replayed.SHA256, stats.TranscriptSHA256)
	}
	for _, c := range []struct {
		from, to    string
		n           int
		fixChecksum bool
	}{{"proxy0", "proxy1", 9, true}, {"proxy1", "proxy0", 2, true}, {"helper", "proxy1", 1, true}, {"client", "proxy0", 1, false}} {
		copied, changed := rewrite(t, dir, c.from, c.to, c.n, c.fixChecksum)
		_, err := Replay(t.Context(), copied)
		if d, ok := errors.AsType[*Difference](err); !ok || d.Message != changed || d.From != c.from || d.To != c.to {
			t.Errorf("changing message %d, %+v, gave %v", changed, c, err)
		}
	}

	path := filepath.Join(dir, "transcript.json")
	text, err := os.ReadFile(path)
	check(t, err)
	for old, want := range map[string][2]string{`"a"`: {`"b"`, "differs"}, `"version": 2`: {`"version": 3`, "version 3"}} {
		check(t, os.WriteFile(path, []byte(strings.Replace(string(text), old, want[0], 1)), 0o600))
		_, err = Replay(t.Context(), dir)
		refused(t, err, nil, want[1])
	}
}

func TestReplayOfAProgram(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	_, err := RunLocal(t.Context(), larger(2), largerInputs, LocalOptions{Seed: "a", Transcript: dir})
	check(t, err)
	_, err = ReplayProgram(t.Context(), dir, larger(2), largerInputs)
	check(t, err)
	_, err = ReplayProgram(t.Context(), dir, larger(2), [3]primitives.Values{largerInputs[0], {"y": {-7, 4}}})
	refused(t, err, nil, "from proxy1 to proxy0")
	_, err = Replay(t.Context(), dir)
	refused(t, err, nil, "ReplayProgram")
}
