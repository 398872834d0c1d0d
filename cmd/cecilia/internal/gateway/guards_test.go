package gateway

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// The names below are only ever headers, of requests to the test's own gateway.
func TestOtherHostsAndOrigins(t *testing.T) {
	s := newSite(t, Options{Hosts: []string{"Scores.example"}})
	for host, status := range map[string]int{
		"localhost": 200, "LOCALHOST.:9": 200, "[::1]:80": 200, "scores.example:8443": 200,
		"other.example": 403, "localhost.other.example": 403, "127.0.0.1.other.example": 403, "192.0.2.1": 403,
	} {
		s.get("/", "Host", host).expect(t, status)
		s.get("/v2", "Host", host).expect(t, status)
	}
	s.get("/v2", "Origin", s.server.URL, "Sec-Fetch-Site", "same-origin").expect(t, 200)
	for _, origin := range []string{"http://other.example", "null", "http://127.0.0.1:1", s.server.URL + ".other.example"} {
		s.get("/v2", "Origin", origin).expect(t, 403)
		s.post("any", request("", "MKV"), "Origin", origin).expect(t, 403)
	}
	s.get("/v2", "Sec-Fetch-Site", "same-site").expect(t, 403)
	s.get("/v2", "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate").expect(t, 403)
	s.get("/", "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate").expect(t, 200)

	reached := context.WithValue(t.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.ParseIP("192.0.2.1")})
	check(t, s.checkHost(httptest.NewRequestWithContext(reached, http.MethodGet, "http://192.0.2.1:8000/", nil)))
}

func TestToken(t *testing.T) {
	s := newSite(t, Options{Token: "open-sesame"})
	for _, header := range []string{"", "Bearer", "Bearer open-sesam", "Bearer open-sesame2", "Basic open-sesame", "open-sesame"} {
		for _, path := range []string{"/v2", "/v2/health/live", "/v2/models", "/v2/models/m", "/page/status"} {
			s.get(path, "Authorization", header).expect(t, 401)
		}
		s.post("m", request("", "MKV"), "Authorization", header).expect(t, 401)
		s.call(http.MethodPost, "/page/models/m/table", nil, "Authorization", header).expect(t, 401)
	}
	s.get("/v2", "Authorization", "bearer open-sesame").expect(t, 200)
	s.get("/").expect(t, 200)
	s.get("/page/main.js").expect(t, 200)
}

func TestLimits(t *testing.T) {
	s := newSite(t, Options{MaxBytes: 2000, MaxResidues: 12})
	dnaModel(t)
	before := dnaStock(t)
	large := request("", "ACGT") + strings.Repeat(" ", 2000)
	for range heldBodies + 1 { // each must give back what it held
		s.post("dna", large).expect(t, 413, "--max-bytes")
		s.call(http.MethodPost, "/v2/models/limits/infer", io.MultiReader(strings.NewReader(large))).expect(t, 413, "--max-bytes")
		s.post("dna", large[:2000]).expect(t, 200)
	}
	s.post("dna", request("", "ACGTACGT", "ACGTA")).expect(t, 413, "--max-residues")
	s.post("dna", request(`"parameters": {"strand": "both"},`, "ACGTACG")).expect(t, 413, "--max-residues")
	s.post("dna", request(`"parameters": {"window": 4, "step": 1},`, "ACGTACG")).expect(t, 413, "--max-residues")
	s.upload("dna", "window=2&step=1000000", gzipped(">a\n"+strings.Repeat("A", 5000))).expect(t, 413, "unpacked")

	roomy := newSite(t, Options{})
	roomy.post("dna", request(`"parameters": {"window": 1},`, strings.Repeat("A", maxScores+1))).expect(t, 413, "1000000 scores")
	roomy.upload("dna", "skip_bad=true", strings.Repeat(">a\n?\n", maxSkipped+1)).expect(t, 413, "records are bad")
	if left := dnaStock(t); left != before-4*(heldBodies+1) {
		t.Errorf("%d residues are left", left)
	}
}

func TestLogHoldsNothingOfARequest(t *testing.T) {
	const secret = "GATTACAGATTACA"
	s := newSite(t, Options{})
	dnaModel(t)
	s.post("dna", request(`"id": "`+secret+`",`, secret)).expect(t, 200)
	s.upload("dna", "", ">"+secret+"\n"+secret).expect(t, 200)
	s.post("dna", request("", strings.Repeat(secret, 2000))).expect(t, 429)
	s.upload("dna", "", ">"+secret+"\n?").expect(t, 400, secret)
	s.upload("dna", "window="+secret, secret).expect(t, 400, secret)
	s.post(secret, request("", secret)).expect(t, 404, secret)
	s.post("dna/versions/"+secret, request("", secret)).expect(t, 404, secret)
	s.get("/"+secret, "Host", secret).expect(t, 403, secret)
	s.server.Close()
	if log := s.log.String(); strings.Contains(log, secret) || strings.Count(log, "\n") != 8 || !strings.Contains(log, "too little stock") {
		t.Errorf("the log is\n%s", log)
	}
}
