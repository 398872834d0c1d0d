package store

import "testing"

const (
	benchRecord  = 64 << 10
	benchRecords = 1024
)

func writeBenchLot(b *testing.B, s *Store, id uint64, records int, data []byte) {
	w, err := s.CreateLot("bench", id, id, id+1, int64(records*len(data)))
	must(b, err)
	for i := range records {
		must(b, w.Put(0, uint64(i), data))
	}
	must(b, w.Seal())
}

// BenchmarkRead reads a cached lot over and over. Pages are evicted as it goes,
// so every pass pays for its page faults.
func BenchmarkRead(b *testing.B) {
	s := mustOpen(b, b.TempDir())
	data := pattern(0, benchRecord)
	writeBenchLot(b, s, 0, benchRecords, data)
	lots, err := s.Spend("bench", []Span{{Lot: 0, From: 0, To: 1}})
	must(b, err)
	b.SetBytes(benchRecord)
	b.ReportAllocs()
	for i := uint64(0); b.Loop(); i++ {
		if err := lots[0].Read(0, i%benchRecords, data); err != nil {
			b.Fatal(err)
		}
	}
}

func benchmarkWrite(b *testing.B, records, recordSize int) {
	s := mustOpen(b, b.TempDir())
	data := pattern(0, recordSize)
	b.SetBytes(int64(records * recordSize))
	b.ReportAllocs()
	for id := uint64(0); b.Loop(); id++ {
		writeBenchLot(b, s, id, records, data)
	}
}

func BenchmarkWriteLot(b *testing.B)     { benchmarkWrite(b, benchRecords, benchRecord) }
func BenchmarkWriteTinyLot(b *testing.B) { benchmarkWrite(b, 4, 1024) }

func BenchmarkOpenLot(b *testing.B) {
	s := mustOpen(b, b.TempDir())
	writeBenchLot(b, s, 0, benchRecords, pattern(0, benchRecord))
	b.ReportAllocs()
	for b.Loop() {
		r, err := s.openVolume(s.shelves["bench"].lots[0].entry)
		must(b, err)
		r.close()
	}
}

func BenchmarkSpend(b *testing.B) {
	s := mustOpen(b, b.TempDir())
	w, err := s.CreateLot("bench", 0, 0, 1<<40, 0)
	must(b, err)
	must(b, w.Seal())
	b.ReportAllocs()
	for unit := uint64(0); b.Loop(); unit++ {
		lots, err := s.Spend("bench", []Span{{Lot: 0, From: unit, To: unit + 1}})
		must(b, err)
		lots[0].Release()
	}
}
