package decompress_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/cecilia-mpc/cecilia/rkn/internal/decompress"
)

func bases(n int) []byte {
	random, text := rand.New(rand.NewPCG(1, 2)), make([]byte, n)
	for at := range text {
		text[at] = "ACGT"[random.IntN(4)]
	}
	return text
}

func pack[W io.WriteCloser](t testing.TB, text []byte, open func(io.Writer) (W, error)) []byte {
	t.Helper()
	var out bytes.Buffer
	w, err := open(&out)
	if err == nil {
		_, err = w.Write(text)
		err = errors.Join(err, w.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func openGzip(w io.Writer) (*gzip.Writer, error) { return gzip.NewWriterLevel(w, gzip.BestSpeed) }

func samples(t testing.TB, text []byte) map[string][]byte {
	return map[string][]byte{
		"gzip": pack(t, text, openGzip),
		"zstd": pack(t, text, func(w io.Writer) (*zstd.Encoder, error) {
			return zstd.NewWriter(w, zstd.WithWindowSize(1<<12), zstd.WithEncoderConcurrency(1))
		}),
		"xz":           pack(t, text, xz.WriterConfig{DictCap: 1 << 12}.NewWriter),
		"xz in blocks": pack(t, text, xz.WriterConfig{DictCap: 1 << 12, BlockSize: 64, CheckSum: xz.CRC32}.NewWriter),
		"xz, SHA-256":  pack(t, text, xz.WriterConfig{DictCap: 1 << 12, CheckSum: xz.SHA256}.NewWriter),
	}
}

func unpack(data []byte) ([]byte, error) {
	format := decompress.Detect(data)
	if format == nil {
		return nil, errors.New("not compressed")
	}
	return io.ReadAll(format.NewReader(bytes.NewReader(data)))
}

func TestDamageNeverGoesUnnoticed(t *testing.T) {
	text := bases(150)
	for name, data := range samples(t, text) {
		if got, err := unpack(bytes.Repeat(data, 2)); err != nil || !bytes.Equal(got, bytes.Repeat(text, 2)) {
			t.Errorf("%s, joined: got %d bytes and %v", name, len(got), err)
		}
		if _, err := unpack(append(bytes.Clone(data), "more text"...)); err == nil {
			t.Errorf("%s: text after the end was dropped", name)
		}
		for at := range data {
			if _, err := unpack(data[:at]); err == nil || errors.Is(err, io.EOF) {
				t.Errorf("%s, cut at %d of %d: got %v", name, at, len(data), err)
			}
			data[at] ^= 4
			if got, err := unpack(data); err == nil && !bytes.Equal(got, text) {
				t.Errorf("%s: a change at %d gave other text", name, at)
			}
			data[at] ^= 4
		}
		failure := errors.New("the disk is gone")
		_, err := io.ReadAll(decompress.Detect(data).NewReader(io.MultiReader(bytes.NewReader(data), iotest.ErrReader(failure))))
		if !errors.Is(err, failure) || strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s: got %v for a failing source", name, err)
		}
	}
}

func TestFilesFromThePrograms(t *testing.T) {
	text := bases(100_000)
	for _, command := range []string{
		"bzip2 -1", "xz -0", "xz -0 -T2 --block-size=30000 --check=sha256", "xz -0 --check=none", "zstd", "zstd --long=27", "pzstd -q",
	} {
		t.Run(command, func(t *testing.T) {
			words := strings.Fields(command)
			if _, err := exec.LookPath(words[0]); err != nil {
				t.Skipf("needs %s", words[0])
			}
			program := exec.Command(words[0], append(words[1:], "-c", "-")...)
			program.Stdin = bytes.NewReader(text)
			data, err := program.Output()
			if err != nil {
				t.Fatal(err)
			}
			if got, err := unpack(data); err != nil || !bytes.Equal(got, text) {
				t.Errorf("got %d bytes and %v", len(got), err)
			}
		})
	}
}

// claiming4GiB makes the first block of an xz file ask for the largest dictionary.
func claiming4GiB(data []byte) []byte {
	header := data[12:][:4*(data[12]+1)]
	header[bytes.Index(header, []byte("\x21\x01"))+2] = 40
	binary.LittleEndian.PutUint32(header[len(header)-4:], crc32.ChecksumIEEE(header[:len(header)-4]))
	return data
}

func TestXZAllocatesLittleOfWhatItClaims(t *testing.T) {
	small := claiming4GiB(pack(t, bases(100), xz.WriterConfig{DictCap: 1 << 12}.NewWriter))
	noise := make([]byte, 300_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, c := range []struct {
		data      []byte
		size      int
		mebibytes uint64
	}{
		{bytes.Repeat(append(small, 0, 0, 0, 0), 100), 100 * 100, 16},
		{claiming4GiB(pack(t, noise, xz.WriterConfig{DictCap: 1 << 16}.NewWriter)), len(noise), 128 + 16},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got, err := unpack(c.data)
		runtime.ReadMemStats(&after)
		if used := (after.TotalAlloc - before.TotalAlloc) >> 20; err != nil || len(got) != c.size || used > c.mebibytes {
			t.Errorf("got %d bytes and %v in %d MiB, want %d in %d", len(got), err, used, c.size, c.mebibytes)
		}
	}
}

func TestAChromosomeMayStartWithMillionsOfN(t *testing.T) {
	text := append(bytes.Repeat([]byte("N"), 20e6), bases(400_000)...)
	data := pack(t, text, openGzip)
	if n, err := io.Copy(io.Discard, decompress.Detect(data).NewReader(iotest.HalfReader(bytes.NewReader(data)))); err != nil || int(n) != len(text) {
		t.Errorf("got %d bytes and %v", n, err)
	}
}

// FuzzXZ holds the container to the library's, wherever it accepts a file.
func FuzzXZ(f *testing.F) {
	for _, data := range samples(f, bases(150)) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := unpack(data)
		if errors.Is(err, io.EOF) {
			t.Fatalf("the error %v passes for the end", err)
		}
		if err != nil || data[0] != 0xfd {
			return
		}
		if library, err := xz.NewReader(bytes.NewReader(data)); err == nil {
			if want, err := io.ReadAll(library); err == nil && !bytes.Equal(got, want) {
				t.Fatalf("got %q, want %q", got, want)
			}
		}
	})
}
