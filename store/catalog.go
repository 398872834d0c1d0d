package store

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"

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
type catalog struct {
	disk    *disk
	dir     string
	codec   entryCodec
	db      *badger.DB
	counter *os.File
	crowded chan struct{} // signalled when a compaction may be due

	mu     sync.Mutex
	tally  tally
	salts  map[entryKey]entrySalt // of the current version of each entry
	files  fileWatch
	broken error // why memory and disk may disagree
}

type tally struct {
	commits uint64
	sum     secret // the XOR of a keyed hash of each entry's salt
}

// toggle adds an entry to the sum, or takes it out again.
func (t *tally) toggle(root secret, salt entrySalt) {
	hash := root.derive("tally", salt[:])
	subtle.XORBytes(t.sum[:], t.sum[:], hash[:])
}

func (t tally) entry() entry {
	return entry{
		entryHeader: entryHeader{Kind: kindTally},
		data:        binary.BigEndian.AppendUint64(t.sum[:], t.commits),
	}
}

// load returns all entries, without their data, if none is missing or stale.
func (c *catalog) load(minCommits uint64) ([]entry, error) {
	var entries []entry
	var stored []byte
	err := c.view(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{})
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			e, salt, err := c.decode(it.Item())
			if err != nil {
				return err
			}
			if e.Kind == kindTally {
				stored = e.data
				continue
			}
			c.salts[entryKey(it.Item().Key())] = salt
			c.tally.toggle(c.codec.root, salt)
			e.data = nil
			entries = append(entries, e)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if stored != nil || len(entries) > 0 {
		commits, ok := bytes.CutPrefix(stored, c.tally.sum[:])
		if !ok || len(commits) != 8 {
			return nil, fmt.Errorf("%w: entries are missing or out of date", ErrCorrupt)
		}
		c.tally.commits = binary.BigEndian.Uint64(commits)
	}
	if c.tally.commits < minCommits {
		return nil, fmt.Errorf("%w: expected %d commits, found %d", ErrCorrupt, minCommits, c.tally.commits)
	}
	return entries, nil
}

func (c *catalog) view(f func(*badger.Txn) error) error {
	return damageError(guarded(func() error { return c.db.View(f) }))
}

func (c *catalog) decode(item *badger.Item) (e entry, salt entrySalt, err error) {
	err = item.Value(func(stored []byte) (err error) {
		copy(salt[:], stored)
		e, err = c.codec.open(item.Key(), stored)
		return err
	})
	return e, salt, err
}

// data reads back the data of an entry.
func (c *catalog) data(of entry) ([]byte, error) {
	key := c.codec.key(of)
	var e entry
	err := c.view(func(txn *badger.Txn) error {
		item, err := txn.Get(key[:])
		if err == nil {
			e, _, err = c.decode(item)
		}
		return err
	})
	return e.data, err
}

// commit durably writes put, if it is not nil, and removes the other entries.
// A long list of removals takes several transactions: put is in the first, and
// the removals happen in order.
func (c *catalog) commit(put *entry, remove []entry) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if put == nil && len(remove) == 0 {
		return nil
	}
	if c.broken != nil {
		return c.broken
	}
	const removalCost = 128
	if err := c.disk.require(catalogHeadroom + removalCost*int64(len(remove))); err != nil {
		return err
	}
	for put != nil || len(remove) > 0 {
		n := min(len(remove), removalsPerCommit)
		if err := c.transact(put, remove[:n]); err != nil {
			return c.fail(err)
		}
		put, remove = nil, remove[n:]
	}
	return nil
}

// errBroken marks a commit that may or may not have reached the disk.
var errBroken = errors.New("the store takes no more changes until it is reopened")

func (c *catalog) fail(err error) error {
	c.broken = fmt.Errorf("%w; %w", diskError(err), errBroken)
	return c.broken
}

func (c *catalog) transact(put *entry, remove []entry) error {
	err := c.db.Update(func(txn *badger.Txn) error {
		for _, e := range remove {
			key := c.codec.key(e)
			c.forget(key)
			if err := txn.Delete(key[:]); err != nil {
				return err
			}
		}
		if put != nil {
			if err := c.set(txn, *put); err != nil {
				return err
			}
		}
		c.tally.commits++
		return c.set(txn, c.tally.entry())
	})
	if err != nil {
		return err
	}
	// The count is not synced. If a power cut leaves it behind, it only checks less.
	if _, err := c.counter.WriteAt(encodeCount(c.codec.root, c.tally.commits), 0); err != nil {
		return err
	}
	return c.adoptFiles()
}

func (c *catalog) set(txn *badger.Txn, e entry) error {
	key := c.codec.key(e)
	stored, err := c.codec.seal(key, e)
	if err != nil {
		return err
	}
	if e.Kind != kindTally {
		c.forget(key)
		c.salts[key] = entrySalt(stored)
		c.tally.toggle(c.codec.root, entrySalt(stored))
	}
	return txn.Set(key[:], stored)
}

func (c *catalog) forget(key entryKey) {
	if salt, ok := c.salts[key]; ok {
		c.tally.toggle(c.codec.root, salt)
		delete(c.salts, key)
	}
}
