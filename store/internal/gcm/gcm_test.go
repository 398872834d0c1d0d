package gcm

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"math/rand/v2"
	"testing"
)

// both returns a fresh key, and the standard library's cipher for it.
func both(t testing.TB, random *rand.ChaCha8) (*Key, cipher.AEAD) {
	secret := [32]byte(draw(random, 32))
	k := NewKey(secret)
	if k == nil {
		t.Skip("this build or processor has no vector AES")
	}
	block, err := aes.NewCipher(secret[:])
	if err != nil {
		t.Fatal(err)
	}
	standard, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		t.Fatal(err)
	}
	return k, standard
}

func draw(random *rand.ChaCha8, n int) []byte {
	b := make([]byte, n)
	_, _ = random.Read(b)
	return b
}

func TestRecordsAreThoseOfTheStandardLibrary(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	lengths := []int{4096 - 16, 65408, 1 << 16, 1<<18 + 1, 1<<20 + 100} // the counter carries into two more bytes
	for n := range 5 * chunkSize {
		lengths = append(lengths, n)
	}
	for _, n := range lengths {
		k, standard := both(t, random)
		for _, extra := range []int{0, 24, chunkSize, rand.New(random).IntN(chunkSize)} {
			data, additional := draw(random, n), draw(random, extra)
			record := k.Seal([]byte("kept"), data, additional)
			if got, err := standard.Open(nil, nil, record[4:], additional); err != nil || !bytes.Equal(got, data) || string(record[:4]) != "kept" {
				t.Fatalf("%d bytes and %d more were sealed wrongly: %v", n, extra, err)
			}
			got := make([]byte, n+1)
			if !k.Open(got[:n], standard.Seal(nil, nil, data, additional), additional) || !bytes.Equal(got, append(data, 0)) {
				t.Fatalf("%d bytes and %d more were opened wrongly", n, extra)
			}
		}
	}
}

func TestEveryChangeIsRefused(t *testing.T) {
	random := rand.NewChaCha8([32]byte{2})
	k, _ := both(t, random)
	data, additional := draw(random, 3*chunkSize+40), draw(random, 24)
	record, got := k.Seal(nil, data, additional), make([]byte, len(data))
	for _, part := range [][]byte{record, additional} {
		for bit := range 8 * len(part) {
			part[bit/8] ^= 1 << (bit % 8)
			if k.Open(got, record, additional) {
				t.Fatalf("a change of bit %d passed", bit)
			}
			part[bit/8] ^= 1 << (bit % 8)
		}
	}
	if k.Open(got[1:], record, additional) || k.Open(got, record[1:], additional) || !bytes.Equal(got, make([]byte, len(got))) {
		t.Error("a wrong length passed, or a refused record was decrypted")
	}
	if bytes.Equal(k.Seal(nil, data, additional)[:nonceSize], record[:nonceSize]) {
		t.Error("two records have one nonce")
	}
}

func BenchmarkOpen(b *testing.B) {
	k, standard := both(b, rand.NewChaCha8([32]byte{}))
	data := make([]byte, 1<<16)
	record := k.Seal(nil, data, nil)
	for name, open := range map[string]func(){
		"vector":   func() { k.Open(data, record, nil) },
		"standard": func() { _, _ = standard.Open(data[:0], nil, record, nil) },
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				open()
			}
		})
	}
}
