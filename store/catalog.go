package store

import (
	"cmp"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/dgraph-io/badger/v4"
)

// removalsPerCommit keeps a transaction within Badger's limits.
const removalsPerCommit = 400

// catalog is the database of marks, lot descriptions and values.
//
// Badger answers a damaged log or manifest by silently dropping what follows
// the damage, which would lower marks. Two checks catch that. Each commit
// rewrites a tally, which numbers the commit and sums up all entries; and the
// number is copied to a file outside Badger.
//
// The entries are also kept in memory. After a failed write nothing that the
// files show can be trusted to be on the disk, so they are written anew.
type catalog struct {
	*engine
	dir     string
	codec   entryCodec
	counter *os.File

	// spareFiles is set while a rewrite may have left any. Only the mender uses it.
	spareFiles bool

	mu         sync.Mutex
	stored     map[entryKey][]byte // as of the last commit that succeeded
	tally      tally
	lastCommit time.Time
	broken     error // why memory and disk may disagree
	db         *database
	files      *fileWatch
	log        *os.File  // that Badger writes commits to
	holds      []logHold // one for each log, until the name of its table is durable
}

type tally struct {
	commits uint64
	sum     secret // the XOR of a keyed hash of each entry's salt
}

// toggle adds a stored entry, if it is not nil, to the sum, or takes it out again.
func (t *tally) toggle(root secret, stored []byte) {
	if stored != nil {
		hash := root.derive("tally", stored[:len(entrySalt{})])
		subtle.XORBytes(t.sum[:], t.sum[:], hash[:])
	}
}

func (t tally) entry() entry {
	return entry{
		entryHeader: entryHeader{Kind: kindTally},
		data:        binary.BigEndian.AppendUint64(t.sum[:], t.commits),
	}
}

// edit sets an entry, or removes it if stored is nil.
type edit struct {
	key    entryKey
	stored []byte
}

func (c *catalog) editFor(e entry) (edit, error) {
	key := c.codec.key(e)
	stored, err := c.codec.seal(key, e)
	return edit{key, stored}, err
}

func (e edit) applyTo(txn *badger.Txn) error {
	if e.stored == nil {
		return txn.Delete(e.key[:])
	}
	return txn.Set(e.key[:], e.stored)
}

// lock takes mu for work on the disk, which shows in the health if it hangs.
func (c *catalog) lock() {
	c.mu.Lock()
	c.health.setWaiting(time.Now())
}

func (c *catalog) unlock() {
	c.health.setWaiting(time.Time{})
	c.mu.Unlock()
}

// errInDoubt marks a commit that may or may not have reached the disk. It counts
// only if the process ends before the catalog is repaired.
var errInDoubt = errors.New("the change was not confirmed")

// commit durably writes put, if it is not nil, and removes the other entries.
// A long list of removals takes several transactions: put is in the first, and
// the removals happen in order.
func (c *catalog) commit(put *entry, remove []entry) error {
	edits := make([]edit, 0, 1+len(remove))
	if put != nil {
		e, err := c.editFor(*put)
		if err != nil {
			return err
		}
		edits = append(edits, e)
	}
	for _, e := range remove {
		edits = append(edits, edit{key: c.codec.key(e)})
	}
	if len(edits) == 0 {
		return nil
	}

	c.lock()
	defer c.unlock()
	if err := cmp.Or(c.health.failure(), c.fault()); err != nil {
		return err
	}
	const removalCost = 128
	if err := c.disk.require(catalogHeadroom + removalCost*int64(len(remove))); err != nil {
		return c.health.report(err)
	}
	next := c.tally
	for chunk := range slices.Chunk(edits, removalsPerCommit) {
		if err := c.transact(&next, chunk); err != nil {
			c.tally.commits = next.commits // a number is never used twice
			return fmt.Errorf("%w: %w", errInDoubt, c.fail(err))
		}
	}
	c.tally, c.lastCommit = next, time.Now()
	for _, e := range edits {
		if e.stored == nil {
			delete(c.stored, e.key)
		} else {
			c.stored[e.key] = e.stored
		}
	}
	return nil
}

func (c *catalog) transact(t *tally, edits []edit) error {
	for _, e := range edits {
		t.toggle(c.codec.root, c.stored[e.key])
		t.toggle(c.codec.root, e.stored)
	}
	t.commits++
	total, err := c.editFor(t.entry())
	if err != nil {
		return err
	}
	err = c.db.update(func(txn *badger.Txn) error {
		for _, e := range edits {
			if err := e.applyTo(txn); err != nil {
				return err
			}
		}
		return total.applyTo(txn)
	})
	if err != nil {
		return err
	}
	// The count must not get ahead of a log whose name is not durable yet.
	if err := c.adoptFiles(); err != nil {
		return err
	}
	if err := syncLog(c.log); err != nil {
		return err
	}
	return c.writeCount(t.commits)
}

// fail stops commits until the catalog is repaired. The caller holds mu.
func (c *catalog) fail(err error) error {
	c.broken = c.health.report(err)
	return c.broken
}

// fault returns why the catalog needs repair, or nil. The caller holds mu.
func (c *catalog) fault() error {
	if c.broken == nil && c.db.log.failure() != nil {
		return c.fail(c.db.log.failure())
	}
	return c.broken
}

// sound reports whether the files hold just what memory holds.
func (c *catalog) sound() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.fault() == nil
}
