package main

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/cmd/cecilia/internal/gateway"
)

const (
	tokenVariable = "CECILIA_GATEWAY_TOKEN"
	// safeToken is the length below which a token may be guessed.
	safeToken = 16
)

// tokenForm is what a header can carry.
var tokenForm = regexp.MustCompile(`^[!-~]{1,1000}$`)

func gatewayCommand() *cli.Command {
	return &cli.Command{
		Name:      "gateway",
		Usage:     "score privately from a browser, or over HTTP",
		UsageText: "cecilia gateway --config FILE [OPTIONS]",
		Description: "Serves a page and the Open Inference Protocol until SIGTERM or Ctrl-C, and then\n" +
			"finishes the requests under way. It sees sequences and scores, so run it on the\n" +
			"lab's own machine. To listen beyond loopback it needs a token, from --token-file\n" +
			"or " + tokenVariable + ". It logs JSON lines to standard error.\n\n" +
			example("cecilia gateway --config trial/client/config.toml"),
		Flags: []cli.Flag{
			configFlag("the client's"),
			&cli.StringFlag{Name: "listen", Value: "127.0.0.1:8000", Usage: "listen at `HOST:PORT`"},
			&cli.StringFlag{Name: "token-file", Usage: "ask every caller for the token in `FILE`", TakesFile: true},
			&cli.StringSliceFlag{Name: "host", Usage: "also answer to this host `NAME`; may be repeated"},
			&cli.StringFlag{Name: "tls-cert", Usage: "serve HTTPS with the certificates in this PEM `FILE`", TakesFile: true},
			&cli.StringFlag{Name: "tls-key", Usage: "the PEM `FILE` with the key for --tls-cert", TakesFile: true},
			&cli.Int64Flag{Name: "max-bytes", Value: gateway.DefaultMaxBytes, Usage: "refuse a request of over `N` bytes"},
			&cli.Int64Flag{Name: "max-residues", Value: gateway.DefaultMaxResidues, Usage: "refuse a request that would spend over `N` residues"},
			&cli.IntFlag{Name: "sessions", Value: gateway.DefaultSessions, Usage: "score up to `N` requests at once; others wait"},
			padFlag("hide lengths by"),
			&cli.DurationFlag{Name: "wait", Usage: "hold requests for up to `DURATION` while a party is away", DefaultText: "none"},
			&cli.DurationFlag{Name: "drain", Value: time.Minute, Usage: "when stopping, wait up to `DURATION` for requests"},
		},
		Action: serveGateway,
	}
}

func serveGateway(c *cli.Context) error {
	options, err := gatewayOptions(c)
	if err != nil {
		return err
	}
	address, err := gatewayAddress(c, options.Token != "")
	if err != nil {
		return err
	}
	client, err := newClient(c)
	if err != nil {
		return err
	}
	listener, scheme, err := gatewayListener(c, address)
	if err != nil {
		return err
	}
	host, _, _ := net.SplitHostPort(c.String("listen"))
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	if host != "" {
		options.Hosts = append(options.Hosts, host)
	}
	if address.IP == nil || address.IP.IsUnspecified() {
		host, _ = os.Hostname() // without one, the address will do
		host = cmp.Or(host, "localhost")
		options.Hosts = append(options.Hosts, host)
	}
	log := options.Logger
	log.Info("listening", "address", listener.Addr().String(), "url", scheme+"://"+net.JoinHostPort(host, port)+"/")
	if options.Token != "" && len(options.Token) < safeToken {
		log.Warn(fmt.Sprintf("the token has under %d characters, and may be guessed", safeToken))
	}
	if scheme == "http" && !address.IP.IsLoopback() {
		log.Warn("without --tls-cert, the token, sequences and scores cross the network unencrypted")
	}
	return gateway.New(client, options).Serve(c.Context, listener, c.Duration("drain"))
}

func gatewayOptions(c *cli.Context) (gateway.Options, error) {
	options := gateway.Options{
		Hosts: c.StringSlice("host"), MaxBytes: c.Int64("max-bytes"), MaxResidues: c.Int64("max-residues"),
		Sessions: c.Int("sessions"), PadTo: c.Int("pad-to"), Wait: c.Duration("wait"), Version: version,
		Logger: slog.New(slog.NewJSONHandler(printableJSON{c.App.ErrWriter}, nil)),
	}
	if err := noArguments(c); err != nil {
		return options, err
	}
	for _, name := range []string{"max-bytes", "max-residues", "sessions"} {
		if n := c.Int64(name); n < 1 || n > 1<<40 {
			return options, usageErrorf("--%s is %d, expected 1 to %d", name, n, 1<<40)
		}
	}
	for _, host := range options.Hosts {
		if host == "" || strings.ContainsAny(host, ":/*, ") && net.ParseIP(host) == nil {
			return options, usageErrorf("--host is %q, expected one name or address, with no scheme or port", host)
		}
	}
	if options.Wait < 0 {
		return options, usageErrorf("--wait is negative")
	}
	var err error
	options.Token, err = gatewayToken(c)
	return options, err
}

// gatewayToken returns "" if none is given. No flag takes the token itself, since every user can list command lines.
func gatewayToken(c *cli.Context) (string, error) {
	source, token := tokenVariable, os.Getenv(tokenVariable)
	if c.IsSet("token-file") {
		source = c.String("token-file")
		text, err := unlessBlocked(c.Context, func() ([]byte, error) { return readStart(source) })
		if err != nil {
			return "", fmt.Errorf("cannot read the token in %s: %w", source, withoutPath(err))
		}
		if secretKeyLine.Match(text) {
			return "", usageErrorf("%s is a secret key, which callers must not be given; make a token of its own", source)
		}
		token = strings.TrimPrefix(string(text), "\ufeff")
	} else if token == "" {
		return "", nil
	}
	if token = strings.TrimSpace(token); !tokenForm.MatchString(token) {
		return "", usageErrorf("%s does not hold a token: one word of up to 1,000 ASCII characters", source)
	}
	return token, nil
}

// gatewayAddress resolves --listen once, so that the address which is checked is the one listened at.
func gatewayAddress(c *cli.Context, hasToken bool) (*net.TCPAddr, error) {
	listen := c.String("listen")
	if _, _, err := net.SplitHostPort(listen); err != nil {
		return nil, usageErrorf("--listen is %q, expected HOST:PORT", listen)
	}
	address, err := net.ResolveTCPAddr("tcp", listen)
	switch {
	case err != nil:
		return nil, usageErrorf("--listen is %q: %v", listen, err)
	case hasToken:
	case !address.IP.IsLoopback():
		return nil, usageErrorf("--listen %s is not on loopback, so callers need a token; give one with --token-file or %s", listen, tokenVariable)
	case c.IsSet("host"):
		return nil, usageErrorf("--host lets in callers from elsewhere, who need a token; give one with --token-file or %s", tokenVariable)
	}
	return address, nil
}

func gatewayListener(c *cli.Context, address *net.TCPAddr) (_ net.Listener, scheme string, err error) {
	var secure *tls.Config
	if c.IsSet("tls-cert") || c.IsSet("tls-key") {
		if err := requireFlags(c, "tls-cert", "tls-key"); err != nil {
			return nil, "", err
		}
		certificate, err := unlessBlocked(c.Context, func() (tls.Certificate, error) {
			return tls.LoadX509KeyPair(c.String("tls-cert"), c.String("tls-key"))
		})
		if err != nil {
			return nil, "", fmt.Errorf("cannot use --tls-cert and --tls-key: %w", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{certificate}}
	}
	listener, err := net.ListenTCP("tcp", address)
	switch {
	case err != nil:
		return nil, "", withHint(err, "Choose another address with --listen.")
	case secure != nil:
		return tls.NewListener(listener, secure), "https", nil
	}
	return listener, "http", nil
}
