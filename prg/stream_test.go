package prg

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"
)

func TestStreamReadsFillInOrder(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(3, 4))
		key := TestKey("order")
		stream := key.Stream(9)
		var got []byte
		for range 2000 {
			switch random.IntN(3) {
			case 0:
				got = binary.LittleEndian.AppendUint64(got, stream.Uint64())
			case 1:
				next := stream.Key()
				got = append(got, next[:]...)
			default:
				next := make([]byte, random.IntN(1<<random.IntN(13)))
				stream.Fill(next)
				got = append(got, next...)
			}
		}
		if !bytes.Equal(got, blockByBlock(t, key, 9, 0, len(got))) {
			t.Error("mixed reads differ from the stream")
		}
	})
}

func TestCopyOfStreamKeepsItsPlace(t *testing.T) {
	stream := TestKey("copy").Stream(0)
	stream.Uint64()
	fork := *stream
	want := stream.Key()
	stream.Fill(make([]byte, 3*maxBatchSize+1))
	if fork.Key() != want {
		t.Error("reading a stream moved its copy")
	}
}

func BenchmarkStream(b *testing.B) {
	key := TestKey("benchmark")
	for path := range paths {
		stream := key.Stream(0)
		b.Run(path+"/Uint64", func(b *testing.B) {
			for b.Loop() {
				stream.Uint64()
			}
		})
		b.Run(path+"/Key", func(b *testing.B) {
			for b.Loop() {
				stream.Key()
			}
		})
		b.Run(path+"/first Key", func(b *testing.B) {
			for b.Loop() {
				key.Stream(1).Key()
			}
		})
	}
}
