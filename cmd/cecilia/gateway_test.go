package main

import (
	"cmp"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
	"github.com/cecilia-mpc/cecilia/testdata/ports"
)

// exampleSequences are those of docs/gateway.md.
var exampleSequences = []string{"MKVLAAGIVGLLLAQW", "GSHMTEYKLVVVGAGG"}

// gatewayTrial is a cluster with the model "family", and a gateway of its client.
type gatewayTrial struct {
	*deployment
	url, token string
	http       *http.Client
	plain      []float64 // of exampleSequences
}

func newGatewayTrial(t *testing.T, limits string) *gatewayTrial {
	g := &gatewayTrial{deployment: newTrial(t), http: &http.Client{Transport: &http.Transport{}}}
	for _, party := range partyNames {
		g.write(party+"/config.toml", g.read(party+"/config.toml")+"\n[limits]\n"+limits+"\n")
	}
	g.start(partyNames...)
	g.writeModel("model", synthetic.Spec{Anchors: 2, Kmer: 2, Classes: 1, Pooling: rkn.PoolMean, Lambda: 0.5, Sigma: 0.6}, 1)
	g.write("sequences", ">a\n"+strings.Join(exampleSequences, "\n>b\n"))
	for line := range strings.Lines(g.must("", "plain", "--model", "model", "--format", "jsonl", "sequences")) {
		var row struct{ Score float64 }
		check(t, json.Unmarshal([]byte(line), &row))
		g.plain = append(g.plain, row.Score)
	}
	g.must("owner", "model", "push", "--name", "family", "model")
	g.must("helper", "deal", "--model", "family", "--residues", "2000")
	return g
}

// startGateway takes the URL from the gateway's first line.
func (g *gatewayTrial) startGateway(flags ...string) {
	log, err := os.Create(filepath.Join(g.dir, "gateway.log"))
	check(g, err)
	server := g.command("client", append([]string{"gateway", "--listen", ports.Command.Free(g)}, flags...)...).Cmd
	server.Stdout, server.Stderr = log, log
	check(g, cmp.Or(server.Start(), log.Close()))
	g.servers["gateway"] = server
	g.await("the gateway", func() bool { return strings.Contains(g.read("gateway.log"), "\n") })
	var line struct{ URL string }
	check(g, json.NewDecoder(strings.NewReader(g.read("gateway.log"))).Decode(&line))
	g.url = line.URL
}

// infer expects a status, and with 200 the right scores. It may run on any goroutine.
func (g *gatewayTrial) infer(status int, body io.Reader) {
	g.Helper()
	request, _ := http.NewRequestWithContext(g.Context(), http.MethodPost, g.url+"v2/models/family/infer", body)
	request.Header.Set("Authorization", "Bearer "+g.token)
	request.Header.Set("Expect", "100-continue")
	response, err := g.http.Do(request)
	if err != nil {
		g.Error(err)
		return
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	if response.StatusCode != status || status == http.StatusOK && !g.showsScores(text) {
		g.Errorf("got %d %s, want %d", response.StatusCode, text, status)
	}
}

func (g *gatewayTrial) showsScores(text []byte) bool {
	numbers := regexp.MustCompile(`-?\d+\.\d+`).FindAll(text, len(g.plain))
	return slices.EqualFunc(numbers, g.plain, func(number []byte, want float64) bool {
		got, _ := strconv.ParseFloat(string(number), 64)
		return math.Abs(got-want) <= 1e-6
	})
}

func exampleRequest() io.Reader {
	data, _ := json.Marshal(exampleSequences)
	return strings.NewReader(fmt.Sprintf(`{"inputs": [{"name": "sequences", "datatype": "BYTES", "shape": [2], "data": %s}]}`, data))
}

func (g *gatewayTrial) health(route string) int {
	response, err := g.http.Get(g.url + "v2/health/" + route)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func TestGateway(t *testing.T) {
	g := newGatewayTrial(t, "member_connections = 3")
	g.startGateway()

	for language, command := range map[string][]string{"sh": {"curl", "sh"}, "python": {"python3", "python3"}, "r": {"Rscript", "Rscript"}} {
		t.Run("example in "+language, func(t *testing.T) {
			if _, err := exec.LookPath(command[0]); err != nil {
				t.Skipf("needs %s", command[0])
			}
			if language == "r" {
				heavy.Only(t)
				if exec.Command("Rscript", "-e", "library(httr)").Run() != nil {
					t.Skip("needs R's package httr")
				}
			}
			code := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(readDoc(t, "gateway.md"))[1]
			g.write("example", strings.ReplaceAll(code, "http://127.0.0.1:8000/", g.url))
			if out, err := exec.Command(command[1], filepath.Join(g.dir, "example")).CombinedOutput(); err != nil || !g.showsScores(out) {
				t.Errorf("%v, want the scores %v:\n%s", err, g.plain, out)
			}
		})
	}

	// There are more callers than the servers allow connections.
	var callers sync.WaitGroup
	for range 32 {
		callers.Go(func() { g.infer(http.StatusOK, exampleRequest()) })
	}
	callers.Wait()
	g.await("readiness", func() bool { return g.health("ready") == http.StatusOK })

	// No request tells the gateway that its warm session has died.
	g.infer(http.StatusOK, exampleRequest())
	g.stop("proxy0", syscall.SIGKILL)
	if live, ready := g.health("live"), g.health("ready"); live != http.StatusOK || ready != http.StatusServiceUnavailable {
		t.Errorf("without proxy0, live is %d and ready is %d", live, ready)
	}
	g.start("proxy0")
	g.infer(http.StatusOK, exampleRequest())
	for _, party := range []string{"proxy1", "helper"} {
		g.stop(party, syscall.SIGKILL)
		g.start(party)
		g.left()
		g.infer(http.StatusOK, exampleRequest())
	}

	// The gateway asks for the body once it handles the request, and gets it only after the signal.
	g.http = &http.Client{Transport: &http.Transport{ExpectContinueTimeout: math.MaxInt64}}
	body, rest := io.Pipe()
	callers.Go(func() { g.infer(http.StatusOK, body) })
	_, err := io.WriteString(rest, " ")
	check(t, cmp.Or(err, g.servers["gateway"].Process.Signal(syscall.SIGTERM)))
	g.await("the listener to close", func() bool { return g.health("live") == 0 })
	_, err = io.Copy(rest, exampleRequest())
	check(t, cmp.Or(err, rest.Close()))
	callers.Wait()
	check(t, g.servers["gateway"].Wait())
	delete(g.servers, "gateway")
	for _, name := range append(partyNames, "gateway") {
		if log := g.read(name + ".log"); strings.Contains(log, exampleSequences[0]) {
			t.Errorf("%s logged a sequence:\n%s", name, log)
		}
	}
}

func TestGatewayWithTokenAndTLS(t *testing.T) {
	heavy.Only(t)
	g := newGatewayTrial(t, "daily_residues = 70")
	lender := httptest.NewTLSServer(nil) // of a certificate for loopback, and a client that trusts it
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	check(t, err)
	g.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	g.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})))
	g.write("token", "\ufeffa-token-for-a-test\r\n")
	g.http = lender.Client()
	g.startGateway("--token-file", "token", "--tls-cert", "cert.pem", "--tls-key", "key.pem", "--wait", "1m")

	g.infer(http.StatusUnauthorized, exampleRequest())
	g.token = "a-token-for-a-test"
	g.infer(http.StatusOK, exampleRequest())
	g.stop("helper", syscall.SIGTERM)
	var held sync.WaitGroup
	held.Go(func() { g.infer(http.StatusOK, exampleRequest()) })
	g.start("helper")
	held.Wait()
	g.infer(http.StatusTooManyRequests, exampleRequest())
	if g.stop("gateway", syscall.SIGINT) != exitDone || strings.Contains(g.read("gateway.log"), g.token) {
		t.Errorf("the gateway failed, or logged its token:\n%s", g.read("gateway.log"))
	}

	g.token, g.http = "", &http.Client{Transport: &http.Transport{}}
	g.write("client/config.toml", strings.Replace(g.read("client/config.toml"), `key = "key"`, `key = "../owner/key"`, 1))
	g.startGateway()
	g.infer(http.StatusForbidden, exampleRequest())
	g.stop("proxy0", syscall.SIGKILL)
	g.infer(http.StatusServiceUnavailable, exampleRequest())
}

func TestGatewayUsage(t *testing.T) {
	t.Setenv("CECILIA_CONFIG", "")
	t.Setenv(tokenVariable, "")
	key := filepath.Join(t.TempDir(), "key")
	check(t, os.WriteFile(key, newKeyText(t), 0o600))
	refuses := func(words string, args ...string) {
		t.Helper()
		if status, _, stderr := runCommandLine(t, nil, append([]string{"gateway"}, args...)...); status != exitUsage || !strings.Contains(stderr, words) {
			t.Errorf("%v exits with %d and does not say %q: %s", args, status, words, stderr)
		}
	}
	// With no configuration, none of these gets as far as listening.
	for _, listen := range []string{":8000", "0.0.0.0:8000", "[::]:8000", "192.0.2.1:8000"} {
		refuses("need a token", "--listen", listen)
	}
	refuses("need a token", "--host", "scores.example")
	refuses("no scheme or port", "--host", "http://scores.example")
	refuses("HOST:PORT", "--listen", "8000")
	refuses("--sessions is 0", "--sessions", "0")
	refuses("does not hold a token", "--token-file", os.DevNull)
	refuses("is a secret key", "--token-file", key)
	t.Setenv(tokenVariable, "a-token-for-a-test")
	refuses("--config is required", "--listen", ":8000")
}
