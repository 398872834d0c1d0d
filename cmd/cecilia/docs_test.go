package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

func readDoc(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join("..", "..", "docs", name))
	check(t, err)
	return string(text)
}

func TestTutorial(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("trains a model")
	}
	followPage(t, "tutorial.md", 2)
}

func TestNetworksPage(t *testing.T) {
	t.Parallel()
	followPage(t, "networks.md", 1)
}

// followPage runs a page's commands, which must evaluate a good model so many times.
func followPage(t *testing.T, name string, evaluations int) {
	script := "set -e\n"
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(readDoc(t, name), -1) {
		script += block[1]
	}
	shell := exec.Command("bash", "-c", strings.Replace(script, "cecilia init", "cecilia init "+strings.Join(addressFlags(t), " "), 1))
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	check(t, err)
	defer log.Close()
	shell.Dir, shell.Env, shell.Stdout, shell.Stderr = filepath.Join("..", ".."), append(os.Environ(), "TMPDIR="+t.TempDir()), log, log
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	failure := shell.Run()
	_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // any server that a failure left
	out, err := os.ReadFile(log.Name())
	check(t, err)
	aurocs := regexp.MustCompile(`(?m)^auroc\t(.*)$`).FindAllStringSubmatch(string(out), -1)
	if failure != nil || len(aurocs) != evaluations || aurocs[0][1] != aurocs[evaluations-1][1] {
		t.Fatalf("%v\n%s", failure, out)
	}
	if auroc, _ := strconv.ParseFloat(aurocs[0][1], 64); auroc < 0.95 {
		t.Errorf("the AUROC is %v", auroc)
	}
}

// TestThreeHosts follows docs/operations.md, with its sample configurations. Each
// member has a network namespace, and a bridge in one more joins them to nothing else.
func TestThreeHosts(t *testing.T) {
	t.Parallel()
	namespace := func(member string) string { return fmt.Sprintf("cecilia%d-%s", os.Getpid(), member) }
	ip := func(args ...string) error {
		if out, err := exec.Command("ip", args...).CombinedOutput(); err != nil {
			return fmt.Errorf("ip %v: %w: %s", args, err, out)
		}
		return nil
	}
	add := func(member string) error {
		t.Cleanup(func() { _ = ip("netns", "delete", namespace(member)) })
		return ip("netns", "add", namespace(member))
	}
	if err := add("lan"); err != nil {
		t.Skipf("needs root and iproute2: %v", err)
	}
	check(t, ip("-n", namespace("lan"), "link", "add", "lan", "up", "type", "bridge"))

	d := newDeployment(t)
	members, fill := slices.Concat(partyNames, []string{"owner", "client"}), []string{"/var/lib/cecilia/", ""}
	for i, member := range members {
		address := fmt.Sprint("192.0.2.", i+1)
		check(t, add(member))
		for _, args := range [][]string{
			{"-n", namespace("lan"), "link", "add", member, "up", "master", "lan", "type", "veth", "peer", "eth0", "netns", namespace(member)},
			{"-n", namespace(member), "address", "add", address + "/24", "dev", "eth0"},
			{"-n", namespace(member), "link", "set", "eth0", "up"},
			{"-n", namespace(member), "link", "set", "lo", "up"},
		} {
			check(t, ip(args...))
		}
		check(t, os.Mkdir(filepath.Join(d.dir, member), 0o700))
		public := strings.TrimSpace(d.must("", "keygen", filepath.Join(member, "key")))
		fill = append(fill, member+".example.org", address, strings.ToUpper(member)+"_PUBLIC_KEY", public)
	}
	for i, member := range members {
		text := strings.Replace(readDoc(t, "samples/member.toml"), `role = "client"`, `role = "`+member+`"`, 1)
		if i < len(partyNames) {
			text = strings.Replace(readDoc(t, "samples/server.toml"), `role = "proxy0"`, `role = "`+member+`"`, 1)
		}
		check(t, os.WriteFile(filepath.Join(d.dir, member, "config.toml"), []byte(strings.NewReplacer(fill...).Replace(text)), 0o600))
	}
	d.writeModel("model", smallSpec, 1)
	d.writeSequences("sequences", 5, 50)
	plain := d.must("", "plain", "--model", "model", "sequences")

	d.prefix = func(member string) []string { return []string{"ip", "netns", "exec", namespace(member)} }
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "--clients", "lab", "model")
	d.must("helper", "deal", "--model", "m", "--residues", "300", "--top-up")
	d.mustPredict(plain)
	if left := d.left(); left != 50 {
		t.Errorf("%d residues are left, want 50", left)
	}
}
