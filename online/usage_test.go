package online

import (
	"log/slog"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/store"
)

func TestUsageStartsAgainAtMidnightUTC(t *testing.T) {
	var u usage
	evening := time.Date(2030, 1, 2, 0, 59, 59, 0, time.FixedZone("east", 3600))
	u.add("lab", 30, evening.Add(-2*time.Hour))
	u.add("lab", 12, evening)
	if lab, other := u.spent("lab", evening), u.spent("other", evening); lab != 42 || other != 0 {
		t.Errorf("the clients have spent %d and %d, want 42 and 0", lab, other)
	}
	if spent := u.spent("lab", evening.Add(time.Second)); spent != 0 {
		t.Errorf("a new day starts at %d", spent)
	}
}

func TestUsageIsSavedOnceTheStoreWorksAgain(t *testing.T) {
	dir, s := t.TempDir(), &Server{log: slog.New(slog.DiscardHandler)}
	open := func() {
		var err error
		s.store, err = store.Open(dir, [32]byte{1})
		check(t, err)
	}
	open()
	check(t, s.store.Close())
	s.usage.add("lab", 30, time.Now())
	s.saveUsage()
	open()
	defer s.store.Close()
	s.saveUsage()
	if count, err := load[dayUsage](s.store, usageName); err != nil || count.Residues["lab"] != 30 {
		t.Errorf("the store holds %+v (%v)", count, err)
	}
}
