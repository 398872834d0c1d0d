package prg

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"golang.org/x/crypto/chacha20"
)

func onEveryPath(t *testing.T, test func(t *testing.T)) {
	for path := range paths {
		t.Run(path, test)
	}
}

func TestRFC8439(t *testing.T) {
	var counting Key
	for i := range counting {
		counting[i] = byte(i)
	}
	vectors := []struct {
		name      string
		key       Key
		id, block uint64
		want      string
	}{
		{"2.3.2", counting, 0x4a000000, 0x09000000_00000001, "10f1e7e4d13b5915500fdd1fa32071c4c7d1f4c733c068030422aa9ac3d46c4e" +
			"d2826446079faa0914c2d705d98b02a2b5129cd1de164eb9cbd083e8a2503c4e"},
		{"A.1 vector 1", Key{}, 0, 0, "76b8e0ada0f13d90405d6ae55386bd28bdd219b8a08ded1aa836efcc8b770dc7" +
			"da41597c5157488d7724e03fb8d84a376a43b8f41518a11cc387b669b2ee6586"},
		{"A.1 vector 2", Key{}, 0, 1, "9f07e7be5551387a98ba977c732d080dcb0f29a048e3656912c6533e32ee7aed" +
			"29b721769ce64e43d57133b074d839d531ed1f28510afb45ace10a1f4b794d6f"},
		{"A.1 vector 3", Key{31: 1}, 0, 1, "3aeb5224ecf849929b9d828db1ced4dd832025e8018b8160b82284f3c949aa5a" +
			"8eca00bbb4a73bdad192b5c42f73f2fd4e273644c8b36125a64addeb006c13a0"},
		{"A.1 vector 4", Key{1: 0xff}, 0, 2, "72d54dfbf12ec44b362692df94137f328fea8da73990265ec1bbbea1ae9af0ca" +
			"13b25aa26cb4a648cb9b9d1be65b2c0924a66c54d545ec1b7374f4872e99f096"},
		{"A.1 vector 5", Key{}, 2 << 56, 0, "c2c64d378cd536374ae204b9ef933fcd1a8b2288b3dfa49672ab765b54ee27c7" +
			"8a970e0e955c14f3a88e741b97c286f75f8fc299e8148362fa198a39531bed6d"},
	}
	onEveryPath(t, func(t *testing.T) {
		for _, v := range vectors {
			got := make([]byte, blockSize)
			v.key.fillFrom(got, v.id, v.block, 0) // no byte offset reaches the block of 2.3.2
			if hex.EncodeToString(got) != v.want {
				t.Errorf("%s: got %x, want %s", v.name, got, v.want)
			}
		}
	})
}

// blockByBlock is Fill with a new x/crypto cipher for each block.
func blockByBlock(t *testing.T, k Key, id, offset uint64, n int) []byte {
	var out []byte
	skip := int(offset % blockSize)
	for block := offset / blockSize; len(out) < skip+n; block++ {
		nonce := binary.LittleEndian.AppendUint32(nil, uint32(block>>32))
		c, err := chacha20.NewUnauthenticatedCipher(k[:], binary.LittleEndian.AppendUint64(nonce, id))
		if err != nil {
			t.Fatal(err)
		}
		c.SetCounter(uint32(block))
		var b [blockSize]byte
		c.XORKeyStream(b[:], b[:])
		out = append(out, b[:]...)
	}
	return out[skip:][:n]
}

func TestFillMatchesXCrypto(t *testing.T) {
	const carry = blockSize << 32
	onEveryPath(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		check := func(offset uint64, n int) {
			key, id := TestKey(fmt.Sprint(random.Uint64())), random.Uint64()
			margin := 1 + random.IntN(blockSize)
			got := bytes.Repeat([]byte{0xa5}, margin+n+maxBatchSize)
			want := bytes.Clone(got)
			copy(want[margin:], blockByBlock(t, key, id, offset, n))
			key.Fill(got[margin:][:n], id, offset)
			if !bytes.Equal(got, want) {
				t.Fatalf("%d bytes from offset %#x are wrong, or their neighbours changed", n, offset)
			}
		}
		for n := range 2*maxBatchSize + 2 {
			check(0, n)
		}
		for _, edge := range []uint64{runBlocks * blockSize, carry, 5 * carry, math.MaxUint64} {
			for _, before := range []int{0, 1, 63, 64, 65, 512, 1023, 1024, 1025} {
				for _, after := range []int{0, 1, 64, 1024} {
					check(edge-uint64(before), before+after)
				}
			}
			for range 100 {
				check(edge-random.Uint64N(3000), random.IntN(6000))
			}
		}
		check(carry-runBlocks*blockSize-7, 2*runBlocks*blockSize+100)
	})
}

func TestFillsDoNotAllocate(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		key := TestKey("allocations")
		stream := key.Stream(0)
		for name, read := range map[string]func(){
			"Key.Fill":      func() { key.Fill(make([]byte, 3000), 1, 5) },
			"Stream.Fill":   func() { stream.Fill(make([]byte, 64)) },
			"Stream.Uint64": func() { stream.Uint64() },
			"Stream.Key":    func() { stream.Key() },
		} {
			if n := testing.AllocsPerRun(100, read); n != 0 {
				t.Errorf("%s allocates %v times", name, n)
			}
		}
	})
}

func BenchmarkFill(b *testing.B) {
	key := TestKey("benchmark")
	for path := range paths {
		for _, n := range []int{32, 512, 2 << 10, 16 << 10, 128 << 10} {
			b.Run(fmt.Sprint(path, "/", n), func(b *testing.B) {
				buf := make([]byte, n)
				b.SetBytes(int64(n))
				for b.Loop() {
					key.Fill(buf, 1, 0)
				}
			})
		}
	}
}
