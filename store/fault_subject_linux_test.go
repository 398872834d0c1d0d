package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	subjectVariable = "STORE_TEST_SUBJECT"
	lotUnits        = 4
	unitBytes       = 100

	// recoveryLimit is how soon after a fault's end the store must serve again.
	recoveryLimit = 10 * time.Second
)

// ledger is what a store must hold, going by the answers that it gave.
type ledger struct {
	Used, Tried uint64              // the marks after the last spend that succeeded, and the highest tried
	Lots        map[uint64]bool     // true if it must be there until it is spent, false if it may
	Values      map[string][]uint64 // the versions that each may have; 0 is none
}

// subject is a store in use by a child process, which obeys a test's orders.
type subject struct {
	*Store
	ledger
	dir    string
	log    *slog.Logger
	errors []string // since the last order
	wrong  []string // what no fault excuses
}

// order names what a subject is to do next.
type order struct {
	ledger
	Name string
}

// reply is a subject's answer to an order.
type reply struct {
	ledger
	Errors, Wrong []string
}

func init() { roles[subjectVariable] = obey }

// obey carries out orders on the store in dir until the input ends.
func obey(dir string) error {
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	s, input := &subject{dir: dir, log: log}, json.NewDecoder(os.Stdin)
	for {
		var o order
		if err := input.Decode(&o); err != nil {
			return err
		}
		s.ledger, s.errors, s.wrong = o.ledger, nil, nil
		orders[o.Name](s)
		if err := json.NewEncoder(os.Stdout).Encode(reply{s.ledger, s.errors, s.wrong}); err != nil {
			return err
		}
	}
}

var orders = map[string]func(*subject){
	"open":       (*subject).open,
	"close":      (*subject).close,
	"settle":     (*subject).awaitOpenLots,
	"recover":    (*subject).recover,
	"deal":       func(s *subject) { s.deal(0) },
	"deal much":  func(s *subject) { s.deal(800) },
	"begin lot":  func(s *subject) { _, err := s.CreateLot("unsealed", 1, 0, 1, 0); s.ok(err) },
	"put small":  func(s *subject) { s.put("small") },
	"put large":  func(s *subject) { s.put("large") },
	"get":        (*subject).checkValues,
	"spend":      func(s *subject) { s.spend(1) },
	"spend lots": func(s *subject) { s.spend(2*lotUnits + 1) },
	"witness":    (*subject).witness,
	"erase":      (*subject).erase,
	"fill log":   func(s *subject) { s.fill(catalogMemTable / maxSmallValue) },
	"turn log":   func(s *subject) { s.fill(1) },
	"work":       (*subject).work,
	"err":        func(s *subject) { s.ok(s.Err()) },
	"failed":     (*subject).noteFailure,
}

// ok notes the error of a call.
func (s *subject) ok(err error) bool {
	if errors.Is(err, ErrCorrupt) || errors.Is(err, errWrongData) {
		s.complain("sound data gave: %v", err)
	} else if err != nil {
		s.errors = append(s.errors, err.Error())
	}
	return err == nil
}

func (s *subject) complain(format string, args ...any) {
	s.wrong = append(s.wrong, fmt.Sprintf(format, args...))
}

func (s *subject) open() {
	var err error
	s.Store, err = OpenWith(s.dir, testKey, Options{Logger: s.log})
	s.ok(err)
}

func (s *subject) close() {
	if s.Store != nil {
		s.ok(s.Close())
		s.Store = nil
	}
}

func (s *subject) noteFailure() {
	select {
	case <-s.Failed():
		s.ok(s.Err())
	default:
	}
}

func (s *subject) await(what string, done func() bool) {
	for start := time.Now(); !done(); time.Sleep(time.Millisecond + time.Since(start)/4) {
		if time.Since(start) > recoveryLimit {
			s.complain("gave up waiting until %s; Err gives %v", what, s.Err())
			return
		}
	}
}

func (s *subject) awaitOpenLots() {
	s.mu.Lock()
	lots := slices.Clone(s.peek("a").lots)
	s.mu.Unlock()
	for _, l := range lots[:min(len(lots), lotsAhead)] {
		s.await("the first lots are open", l.isOpen)
	}
}

// deal seals the next lot. Enough extra records fill a memtable and a value log.
func (s *subject) deal(extra uint64) {
	id := uint64(len(s.ledger.Lots))
	s.ledger.Lots[id] = false
	w, err := s.CreateLot("a", id, id*lotUnits, (id+1)*lotUnits, 0)
	for i, filler := uint64(0), make([]byte, 1400); i < extra && err == nil; i++ {
		err = w.Put(1, i, filler)
	}
	for unit := id * lotUnits; unit < (id+1)*lotUnits && err == nil; unit++ {
		err = w.Put(0, unit, pattern(unit, unitBytes))
	}
	s.ledger.Lots[id] = s.ok(err) && s.ok(w.Seal())
}

func valueOf(name string, version uint64) []byte {
	return pattern(version, map[string]int{"small": 50, "filler": maxSmallValue, "large": maxSmallValue + 1}[name])
}

// set notes that a value has got a version, or may have.
func (s *subject) set(name string, version uint64, err error) {
	if s.ok(err) {
		s.Values[name] = nil
	} else if s.Values[name] == nil {
		s.Values[name] = []uint64{0}
	}
	s.Values[name] = append(s.Values[name], version)
}

func (s *subject) put(name string) {
	version := 1 + slices.Max(append([]uint64{0}, s.Values[name]...))
	s.set(name, version, s.Put(name, valueOf(name, version)))
}

func (s *subject) fill(puts int) {
	for range puts {
		s.put("filler")
	}
}

// use picks units and notes what became of them.
func (s *subject) use(units uint64, spend func([]Span) error) bool {
	spans, err := s.Pick("a", min(units, s.Left("a")))
	if !s.ok(err) || len(spans) == 0 {
		return false
	}
	end := spans[len(spans)-1].To
	if s.Tried = max(s.Tried, end); !s.ok(spend(spans)) {
		return false
	}
	if spans[0].From < s.Used {
		s.complain("unit %d was handed out twice", spans[0].From)
	}
	s.Used = end
	return true
}

func (s *subject) spend(units uint64) {
	var lots []*Lot
	var spent []Span
	if s.use(units, func(spans []Span) (err error) {
		spent = spans
		lots, err = s.Spend("a", spans)
		return err
	}) {
		s.ok(readSpans(lots, spent, unitBytes))
	}
}

func (s *subject) witness() {
	s.use(1, func(spans []Span) error { return s.Witness("a", spans) })
}

func (s *subject) erase() {
	s.ledger.Lots[1] = false
	s.ok(s.DropLot("a", 1))
	s.set("small", 0, s.Delete("small"))
	s.set("large", 0, s.Delete("large"))
}

func (s *subject) work() {
	if s.Store != nil {
		s.put("small")
		s.deal(0)
		s.spend(1)
	}
}

// recover expects the store to take changes again, with no call that prompts it.
func (s *subject) recover() {
	if s.Store == nil {
		s.open()
	}
	if s.Store != nil {
		s.await("the store takes changes", func() bool { return s.Err() == nil })
		s.await("nothing is left to erase", s.isClean)
		s.checkLots()
		s.checkValues()
	}
}

// isClean reports whether only what the store lists has files and a key.
func (s *subject) isClean() bool {
	names, _ := s.Names("")
	wantKeys := len(s.Store.Lots("a")) + len(names)
	wantVolumes := len(s.Store.Lots("a")) + strings.Count(strings.Join(names, " "), "large")
	salts, _ := os.ReadFile(filepath.Join(s.dir, keysFile))
	for salt := range slices.Chunk(salts, int(slotSize)) {
		if secret(salt) != (secret{}) {
			wantKeys--
		}
	}
	lots, _ := os.ReadDir(filepath.Join(s.dir, lotsDir))
	values, _ := os.ReadDir(filepath.Join(s.dir, valuesDir))
	return wantKeys == 0 && len(lots)+len(values) == wantVolumes
}

func (s *subject) checkLots() {
	mark, listed := s.Mark("a"), s.Store.Lots("a")
	if mark < s.Used || mark > s.Tried {
		s.complain("the mark is %d, want %d to %d", mark, s.Used, s.Tried)
	}
	for id, sealed := range s.ledger.Lots {
		if sealed && (id+1)*lotUnits > mark && !slices.ContainsFunc(listed, func(l LotInfo) bool { return l.ID == id }) {
			s.complain("lot %d is lost", id)
		}
	}
}

func (s *subject) checkValues() {
	for name, versions := range s.Values {
		value, err := s.Get(name)
		if errors.Is(err, ErrNotFound) && slices.Contains(versions, 0) || !s.ok(err) {
			continue
		}
		if !slices.ContainsFunc(versions, func(v uint64) bool { return bytes.Equal(value, valueOf(name, v)) }) {
			s.complain("%s has none of the versions %v", name, versions)
		}
	}
}
