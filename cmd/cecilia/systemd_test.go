package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestTheUnitNeverGivesUp(t *testing.T) {
	section, _, _ := strings.Cut(readDoc(t, "samples/cecilia.service"), "[Service]")
	if !strings.Contains(section, "\nStartLimitIntervalSec=0\n") {
		t.Error("[Unit] keeps systemd's start limit, which a failing server meets within seconds")
	}
}

// TestSystemdSteps runs the commands of docs/operations.md on the host of testdata/host.bash.
func TestSystemdSteps(t *testing.T) {
	t.Parallel()
	probe := exec.Command("unshare", "--mount", "--net", "sh", "-c",
		"mkdir u w && mount -t overlay -o lowerdir=/etc,upperdir=u,workdir=w overlay /etc && ip link && command -v setpriv && command -v useradd && ! id cecilia")
	probe.Dir = t.TempDir()
	if out, err := probe.CombinedOutput(); err != nil {
		t.Skipf("needs root, overlays, iproute2, setpriv and useradd, and no user cecilia: %v: %s", err, out)
	}
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(readDoc(t, "operations.md"), -1)
	step := func(word string) string {
		for _, block := range blocks {
			if strings.Contains(block[1], word) {
				return block[1]
			}
		}
		t.Fatalf("no step has %q", word)
		return ""
	}
	host, err := os.ReadFile(filepath.Join("testdata", "host.bash"))
	check(t, err)
	program, err := exec.LookPath("cecilia")
	check(t, err)
	prepare, start := string(host)+step("useradd")+"fill_in\n", step("--now cecilia.service")
	for name, script := range map[string]string{
		"plain": prepare + start + step("--now cecilia-deal.timer") +
			"test -d /var/lib/cecilia/store/lots\nsetpriv --reuid cecilia --regid cecilia --init-groups cecilia keygen --show /etc/cecilia/key",
		"a volume and credentials": prepare + step("volume.conf") + step("credentials.conf") + start +
			"test -d /srv/cecilia/lots\ntest ! -e /var/lib/cecilia/store.key",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			// With the shell go its namespaces, and any server that it left.
			shell := exec.CommandContext(ctx, "unshare", "--mount", "--net", "--pid", "--mount-proc", "--kill-child", "bash", "-c", script)
			shell.Dir, shell.Env = t.TempDir(), append(os.Environ(), "GORACE=atexit_sleep_ms=0")
			check(t, os.CopyFS(filepath.Join(shell.Dir, "samples"), os.DirFS(filepath.Join("..", "..", "docs", "samples"))))
			check(t, os.Symlink(program, filepath.Join(shell.Dir, "cecilia")))
			if out, err := shell.CombinedOutput(); err != nil {
				t.Errorf("%v\n%s", err, out)
			}
		})
	}
}
