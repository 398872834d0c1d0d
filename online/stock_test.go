package online

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/store"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

func TestStockIsCountedToTheResidue(t *testing.T) {
	t.Parallel()
	c, model := servingCluster(t, 60)
	c.deal(40)
	refused(t, c.predict(model, 1, 100), ErrShortStock, "cecilia deal", "--model m --residues 1")
	check(t, c.predict(model, slices.Repeat([]int{1}, 30)...))
	check(t, c.predict(model, 70)) // from two lots
	refused(t, c.predict(model, 1), ErrShortStock)

	dealer := c.as("helper")
	for _, step := range []struct {
		options     DealOptions
		dealt, left int64
	}{
		{DealOptions{Residues: 30, DryRun: true}, 0, 0},
		{DealOptions{Residues: 30, TopUp: true}, 30, 30},
		{DealOptions{Residues: 45, TopUp: true}, 15, 45},
		{DealOptions{Residues: 10, TopUp: true}, 0, 45},
	} {
		progress, err := dealer.Deal(t.Context(), "m", step.options)
		check(t, err)
		if left := c.left(); progress.Dealt != step.dealt || left != step.left {
			t.Errorf("%+v gave %+v and left %d", step.options, progress, left)
		}
	}
	_, err := dealer.Deal(t.Context(), "m", DealOptions{Residues: 1e12})
	refused(t, err, ErrLimit, "proxy0", "disk")
}

func diskUse(dir string) (bytes int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, _ error) error {
		if entry != nil {
			if info, err := entry.Info(); err == nil {
				bytes += info.Size()
			}
		}
		return nil
	})
	return bytes
}

func TestDealResumesAndSpentStockFreesItsDisk(t *testing.T) {
	t.Parallel()
	heavy.Only(t) // it deals several full lots
	const residues = 10_000
	c, model := newCluster(t), standardModel(t)
	c.start(parties[:]...)
	c.push(model)
	empty := diskUse(c.store(proxy1))
	ctx, cancel := context.WithCancel(t.Context())
	_, err := c.as("helper").Deal(ctx, "m", DealOptions{Residues: residues, Progress: func(p DealProgress) {
		if p.Dealt > 0 {
			c.stop(helper)
			cancel()
		}
	}})
	refused(t, err, nil)
	c.start(helper)
	progress, err := c.as("helper").Deal(t.Context(), "m", DealOptions{Residues: residues})
	check(t, err)
	if left := c.left(); progress.Resumed == 0 || left != residues {
		t.Errorf("the second deal gave %+v, and %d residues are left", progress, left)
	}
	if full := diskUse(c.store(proxy1)); full-empty < 200e6 {
		t.Errorf("the stock takes only %d bytes", full-empty)
	}
	check(t, c.predict(model, slices.Repeat([]int{500}, residues/500)...))
	eventually(t, "the disk is back", func() bool { return diskUse(c.store(proxy1)) < empty+2<<20 })
}

func TestRestoredStoresReuseNothing(t *testing.T) {
	t.Parallel()
	for _, restored := range [][]primitives.Role{{proxy0}, {proxy1}, {proxy0, proxy1}, {helper, proxy0}} {
		c, model := servingCluster(t, 100)
		c.stop(parties[:]...)
		backups := t.TempDir()
		for _, party := range restored {
			check(t, os.CopyFS(filepath.Join(backups, party.String()), os.DirFS(c.store(party))))
		}
		c.start(parties[:]...)
		check(t, c.predict(model, 70))
		c.deal(50) // a lot that the restored store lacks
		c.stop(restored...)
		for _, party := range restored {
			check(t, os.RemoveAll(c.store(party)))
			check(t, os.Rename(filepath.Join(backups, party.String()), c.store(party)))
		}
		c.start(restored...)
		if left := c.left(); left != 30 {
			t.Errorf("with %v restored, %d residues are left, want 30", restored, left)
		}
		paired := c.servers[proxy0].store.Lots(c.shelf())
		if lots := c.servers[proxy1].store.Lots(c.shelf()); !slices.EqualFunc(lots, paired, func(a, b store.LotInfo) bool { return a.ID == b.ID }) {
			t.Errorf("with %v restored, proxy1 keeps %v", restored, lots)
		}
		c.deal(10)
		check(t, c.predict(model, 40))
	}
}

// TestOnePartysMarkStopsAJob takes away reconciling, so that only the claim is left.
func TestOnePartysMarkStopsAJob(t *testing.T) {
	t.Parallel()
	for _, party := range []primitives.Role{proxy1, helper} {
		c, model := servingCluster(t, 100)
		check(t, c.servers[party].store.Advance(c.shelf(), 60))
		refused(t, c.predict(model, 10), nil, party.String(), store.ErrSpent.Error())
		if left := c.left(); left != 40 {
			t.Errorf("%d residues are left, want 40", left)
		}
		check(t, c.predict(model, 40))
	}
}

func TestDamagedStockIsNamedAndPassedOver(t *testing.T) {
	t.Parallel()
	for _, party := range proxies {
		c, model := servingCluster(t, 2000)
		c.stop(party)
		files, _ := filepath.Glob(filepath.Join(c.store(party), "lots", "*", "*.vlog"))
		for _, path := range files {
			data, err := os.ReadFile(path)
			check(t, err)
			for at := 1000; at < len(data); at += 10_000 {
				data[at] ^= 1
			}
			check(t, os.WriteFile(path, data, 0o600))
		}
		c.start(party)
		refused(t, c.predict(model, 2000), nil, party.String(), "corrupt")
		c.deal(10)
		check(t, c.predict(model, 10))
	}
}

func TestClientsRunWhileStockIsDealt(t *testing.T) {
	t.Parallel()
	const clients = 12
	c, model := servingCluster(t, clients*3000)
	var group errgroup.Group
	group.Go(func() error {
		_, err := c.as("helper").Deal(t.Context(), "m", DealOptions{Residues: 5000})
		return err
	})
	for i := range clients {
		group.Go(func() error { return c.predict(model, 1+i, 2500, 499-i) })
	}
	check(t, group.Wait())
	if left := c.left(); left != 5000 {
		t.Errorf("%d residues are left, want 5000", left)
	}
}

func TestStockThatWasReadAheadOutlastsARestart(t *testing.T) {
	t.Parallel()
	c, model := servingCluster(t, 100)
	check(t, c.predict(model, 30))
	c.open(config.Client, SessionOptions{})
	time.Sleep(50 * time.Millisecond) // for the proxies to read the rest
	check(t, c.predict(model, 20))
	time.Sleep(50 * time.Millisecond)
	c.stop(parties[:]...)
	c.start(parties[:]...)
	check(t, c.predict(model, 50))
}

func TestWindowsCrossLotsAndPieces(t *testing.T) {
	t.Parallel()
	for _, pooling := range []rkn.Pooling{rkn.PoolMean, rkn.PoolMax, rkn.PoolLast} {
		model, err := synthetic.Model(synthetic.Spec{Anchors: 8, Kmer: 14, Classes: 1, Pooling: pooling, Sigma: 0.5}, 1)
		check(t, err)
		c := newCluster(t)
		c.start(parties[:]...)
		c.push(model)
		if spec := c.open(config.Client, SessionOptions{}).Spec(); !spec.Windows {
			t.Fatal("the model is not scored by windows")
		}
		for _, lot := range []int64{5, 1, 20, 2030, 65} {
			c.deal(lot)
		}
		check(t, c.predict(model, 17, 2050, 13, 41)) // the second piece is shorter than a window
		if left := c.left(); left != 0 {
			t.Errorf("%s pooling leaves %d residues", pooling, left)
		}
	}
}
