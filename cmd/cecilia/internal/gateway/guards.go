package gateway

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	// heldBodies is how many bodies of the largest size are in memory at once. Further requests wait.
	heldBodies = 8
	// callerPatience is how long a caller may take to send a body, or to take a part of an answer.
	callerPatience = 2 * time.Minute
)

// setPolicy keeps answers out of caches and of other sites' pages, and the page from reaching anything else.
func setPolicy(header http.Header) {
	header.Set("Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "+
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
}

// checkHost stops a site whose name has been pointed at this machine, to which a browser
// would grant the gateway's own origin. Any port will do, as a tunnel may change it.
func (g *Gateway) checkHost(r *http.Request) error {
	name := strings.TrimSuffix((&url.URL{Host: r.Host}).Hostname(), ".")
	isName := func(host string) bool { return strings.EqualFold(host, name) }
	if isName("localhost") || slices.ContainsFunc(g.options.Hosts, isName) {
		return nil
	}
	if address, err := netip.ParseAddr(name); err == nil {
		reached, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
		if address.IsLoopback() || reached != nil && reached.IP.Equal(address.AsSlice()) {
			return nil
		}
	}
	return failf(http.StatusForbidden, "the gateway does not answer to the host %.80q; its operator can add a name with --host", name)
}

// checkOrigin stops what another site's page sends through a browser. A link to the page may be followed.
func checkOrigin(r *http.Request) error {
	site, origin := r.Header.Get("Sec-Fetch-Site"), r.Header.Get("Origin")
	isLink := r.Method == http.MethodGet && r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Mode") == "navigate"
	ownSite := site == "" || site == "none" || site == "same-origin" || isLink
	// The scheme is https behind a proxy that ends TLS.
	ownOrigin := origin == "" || strings.EqualFold(origin, "http://"+r.Host) || strings.EqualFold(origin, "https://"+r.Host)
	if !ownSite || !ownOrigin {
		return failf(http.StatusForbidden, "the gateway takes no request from a page of another origin")
	}
	return nil
}

func (g *Gateway) checkToken(w http.ResponseWriter, r *http.Request) error {
	if g.options.Token == "" {
		return nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// Digests are of one length, so the time tells nothing of the token's.
	got, want := sha256.Sum256([]byte(strings.TrimSpace(token))), sha256.Sum256([]byte(g.options.Token))
	if strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(got[:], want[:]) == 1 {
		return nil
	}
	w.Header().Set("WWW-Authenticate", `Bearer realm="cecilia"`)
	return failf(http.StatusUnauthorized, "the gateway's token is missing or wrong; send the header Authorization: Bearer TOKEN")
}

// readBody returns a request's whole body, so that a slow caller holds no session. The body
// counts among those in memory until release is called.
func (g *Gateway) readBody(w http.ResponseWriter, r *http.Request) (body []byte, release func(), err error) {
	limit, held := g.options.MaxBytes, r.ContentLength
	tooLarge := func() error {
		return tooLargef("the request is over the gateway's limit of %d bytes (--max-bytes); send it in parts", limit)
	}
	switch {
	case held > limit:
		return nil, nil, tooLarge()
	case r.Header.Get("Content-Encoding") != "" && r.Header.Get("Content-Encoding") != "identity":
		return nil, nil, failf(http.StatusUnsupportedMediaType, "the gateway takes no Content-Encoding; send the body as it is")
	case held < 0:
		held = limit
	}
	if err := g.bodies.Acquire(r.Context(), held); err != nil {
		return nil, nil, err
	}
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(callerPatience)) // fails only where there is no connection
	if body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, limit)); err != nil {
		g.bodies.Release(held)
		if _, isOver := errors.AsType[*http.MaxBytesError](err); isOver {
			return nil, nil, tooLarge()
		}
		return nil, nil, badInputf("the request's body did not arrive whole: %v", err)
	}
	_ = control.SetReadDeadline(time.Time{})
	size := int64(len(body))
	g.bodies.Release(held - size)
	return body, func() { g.bodies.Release(size) }, nil
}

// send gives up on a caller that has stopped reading, which would hold its session for ever.
func send(w http.ResponseWriter, text []byte) error {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(callerPatience)) // as in readBody
	_, err := w.Write(text)
	return err
}
