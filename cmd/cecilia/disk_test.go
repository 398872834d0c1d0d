package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// mountSmallDisk puts a party's store on a file system of its own.
func (d *deployment) mountSmallDisk(party string, mebibytes int) (disk string) {
	disk = filepath.Join(d.dir, party, "store")
	check(d, os.Mkdir(disk, 0o700))
	if out, err := exec.Command("mount", "-t", "tmpfs", "-o", fmt.Sprintf("size=%dm,mode=700", mebibytes), "tmpfs", disk).CombinedOutput(); err != nil {
		d.Skipf("cannot mount a small disk: %s", out)
	}
	d.Cleanup(func() { check(d, exec.Command("umount", "-l", disk).Run()) })
	return disk
}

// fillDisk leaves this much of a disk free.
func (d *deployment) fillDisk(disk string, free int64) (empty func()) {
	var usage syscall.Statfs_t
	check(d, syscall.Statfs(disk, &usage))
	filler := filepath.Join(disk, "filler")
	check(d, os.WriteFile(filler, make([]byte, int64(usage.Bavail*uint64(usage.Bsize))-free), 0o600))
	return func() { check(d, os.Remove(filler)) }
}

func (d *deployment) awaitLevel(level string) {
	d.Helper()
	d.await("a stock of "+level, func() bool {
		m := d.models("client")[0]
		return fmt.Sprint(m.Residues) == level && m.Paused == ""
	})
}

func TestAFullDiskPausesRefilling(t *testing.T) {
	needRefills(t)
	var disk string
	d, plain := servingTrial(t, func(d *deployment) { disk = d.mountSmallDisk("proxy1", 96) })
	for _, c := range []struct {
		free  int64
		level string
	}{{8 << 20, "1000"}, {64 << 10, "1100"}} {
		before := d.left()
		empty := d.fillDisk(disk, c.free)
		d.must("helper", "deal", "--model", "m", "--keep", c.level)
		d.await("status to name the full disk", func() bool {
			p := d.command("client", "status")
			_ = p.Run()
			return strings.Contains(p.stderr.String(), "m: dealing is paused: proxy1's disk is full")
		})
		if c.free > 1<<20 {
			if left := d.left(); left != before {
				t.Errorf("the stock went from %d to %d on a full disk", before, left)
			}
			d.mustPredict(plain) // what is in stock still serves
		}
		empty()
		d.awaitLevel(c.level)
	}
	d.mustPredict(plain)
}

func TestARefusalAdvisesOnlyADealThatFits(t *testing.T) {
	needRefills(t)
	var smaller string
	d, _ := servingTrial(t, func(d *deployment) {
		smaller = d.mountSmallDisk("proxy0", 96)
		d.mountSmallDisk("proxy1", 512)
	})
	d.writeSequences("small", 10, 100)
	d.writeSequences("large", 500, 1000)
	refusal := func(input string) (text string, advice []string) {
		p := d.command("client", "predict", "--model", "m", input)
		if _ = p.Run(); !strings.Contains(p.stderr.String(), "too little stock") {
			t.Fatalf("predict says %q", &p.stderr)
		}
		return p.stderr.String(), strings.Fields(regexp.MustCompile(`--(residues|keep) \d+`).FindString(p.stderr.String()))
	}
	follow := func(input, flag string) (amount string) {
		text, advice := refusal(input)
		if len(advice) == 0 || advice[0] != flag {
			t.Fatalf("want the advice %s, got %q", flag, text)
		}
		d.must("helper", "deal", "--model", "m", "--dry-run", flag, advice[1])
		d.must("helper", "deal", "--model", "m", flag, advice[1])
		return advice[1]
	}

	// No refill would be dealt on so full a disk.
	empty := d.fillDisk(smaller, 16<<20)
	if text, advice := refusal("large"); len(advice) > 0 || !strings.Contains(text, "proxy0's disk") {
		t.Errorf("with a full disk, predict says %q", text)
	}
	empty()
	follow("small", "--residues")
	d.must("client", "predict", "--model", "m", "small")
	d.awaitLevel(follow("large", "--keep"))
}
