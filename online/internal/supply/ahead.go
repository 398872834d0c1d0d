package supply

import (
	"context"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// quiet is how long a proxy has no job before it reads ahead. The last answer leaves in that time.
const quiet = 2 * time.Millisecond

// reader has an idle proxy read the stock that the next batch will most likely claim. No mark
// moves for it, so a restart loses nothing.
type reader struct {
	mu    sync.Mutex
	jobs  int           // that are running
	ready *dealer.Ahead // nil while a job has it
	stop  func()        // ends the reading, and waits for it
}

// ReadAhead prepares the next units of a shelf, unless a job is running.
func (s *Shelves) ReadAhead(shelf string, plan primitives.Plan) {
	r := &s.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.Role == helper || r.jobs > 0 {
		return
	}
	r.halt()
	if r.ready == nil {
		r.ready = new(dealer.Ahead)
	}
	wanted, cancel := context.WithCancel(context.Background())
	ahead := r.ready
	var reading sync.Once
	r.stop = func() {
		cancel()
		reading.Do(func() {}) // waits for a reading that has begun, and rules out one that has not
	}
	s.Background(func(ctx context.Context) {
		defer context.AfterFunc(ctx, cancel)()
		select {
		case <-wanted.Done():
			return
		case <-time.After(quiet):
		}
		reading.Do(func() {
			if lot, span := s.store.Peek(shelf); lot != nil {
				defer lot.Release()
				ahead.Read(wanted, s.Role, plan, partOf(lot, span))
			}
		})
	})
}

func (r *reader) halt() {
	if r.stop != nil {
		r.stop()
		r.stop = nil
	}
}

// begin gives a job what has been read, if no other job has it.
func (r *reader) begin() (ahead *dealer.Ahead) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.halt()
	r.jobs++
	ahead, r.ready = r.ready, nil
	return ahead
}

// end takes back what begin gave, for its memory and for the units that the job left.
func (r *reader) end(ahead *dealer.Ahead) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.jobs--; ahead != nil {
		r.ready = ahead
	}
}

func partOf(lot *store.Lot, span store.Span) dealer.Part {
	info := lot.Info()
	return dealer.Part{Lot: lot, Units: int(info.End - info.Start), From: int(span.From - info.Start), To: int(span.To - info.Start)}
}
