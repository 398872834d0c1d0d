package quota

import (
	"log/slog"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/persist"
	"github.com/cecilia-mpc/cecilia/store"
)

func TestUsageStartsAgainAtMidnightUTC(t *testing.T) {
	var u Usage
	evening := time.Date(2030, 1, 2, 0, 59, 59, 0, time.FixedZone("east", 3600))
	u.Add("lab", 30, evening.Add(-2*time.Hour))
	u.Add("lab", 12, evening)
	if lab, other := u.Spent("lab", evening), u.Spent("other", evening); lab != 42 || other != 0 {
		t.Errorf("the clients have spent %d and %d, want 42 and 0", lab, other)
	}
	if spent := u.Spent("lab", evening.Add(time.Second)); spent != 0 {
		t.Errorf("a new day starts at %d", spent)
	}
}

// reopened is a store that can be closed and opened again under its user.
type reopened struct{ *store.Store }

func TestUsageIsSavedOnceTheStoreWorksAgain(t *testing.T) {
	dir, values := t.TempDir(), &reopened{}
	check := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	open := func() (err error) {
		values.Store, err = store.Open(dir, [32]byte{1})
		return err
	}
	check(open())
	u, err := Open(values, slog.New(slog.DiscardHandler))
	check(err)
	check(values.Close())
	u.Add("lab", 30, time.Now())
	u.Save()
	check(open())
	defer values.Close()
	u.Save()
	if count, err := persist.Load[Day](values, RecordName); err != nil || count.Residues["lab"] != 30 {
		t.Errorf("the store holds %+v (%v)", count, err)
	}
}
