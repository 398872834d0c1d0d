package prg

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

// Stored stock is expanded from derived keys, so these must never change. The
// answers come from Python's hmac module.
func TestDerivationIsFrozen(t *testing.T) {
	root := TestKey("frozen")
	for want, got := range map[string]Key{
		"a20da7ff2e471ce34bf1025af7e4327849af4cca77fb2a0a8222383b833c4d18": root,
		"8b1795807799792c6b05189dbf5b9d728f125f98056e1c0fed3512dd1ad33933": root.Derive(""),
		"8a47b3df7f0d00370f59c38022291840e1cbc1f9c75a909374b02f8b7eb89d06": root.Derive("lot", 1, 1<<63+5),
	} {
		if hex.EncodeToString(got[:]) != want {
			t.Errorf("got %x, want %s", got[:], want)
		}
	}
}

func TestStreamsDiffer(t *testing.T) {
	root := TestKey("root")
	seen := map[Key]string{}
	for name, stream := range map[string]*Stream{
		"root":            root.Stream(0),
		"low id":          root.Stream(1),
		"high id":         root.Stream(1 << 32),
		"other seed":      TestKey("other").Stream(0),
		"new key":         NewKey().Stream(0),
		"second new key":  NewKey().Stream(0),
		"label":           root.Derive("a").Stream(0),
		"other label":     root.Derive("b").Stream(0),
		"index":           root.Derive("a", 0).Stream(0),
		"other index":     root.Derive("a", 1).Stream(0),
		"indices":         root.Derive("a", 0, 1).Stream(0),
		"swapped indices": root.Derive("a", 1, 0).Stream(0),
		"index in label":  root.Derive("a\x00\x00\x00\x00\x00\x00\x00\x00").Stream(0),
	} {
		start := stream.Key()
		if other, ok := seen[start]; ok {
			t.Errorf("%q and %q give the same stream", name, other)
		}
		seen[start] = name
	}
}

func TestPrintingShowsNoSecret(t *testing.T) {
	key := TestKey("printing")
	stream := key.Stream(0)
	output := stream.Key() // still in the stream's buffer
	holder := struct {
		Key     Key
		Stream  Stream
		value   Stream
		pointer *Stream
	}{key, *stream, *stream, stream}

	var text bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d", "%x"} {
		fmt.Fprintf(&text, strings.Repeat(verb, 5), key, stream, *stream, holder, &holder)
	}
	for _, handler := range []slog.Handler{slog.NewTextHandler(&text, nil), slog.NewJSONHandler(&text, nil)} {
		slog.New(handler).Info("secrets", "key", key, "stream", stream)
	}
	for _, secret := range [][]byte{key[:8], output[:8]} {
		decimal := strings.Trim(fmt.Sprintf("%d", secret), "[]")
		for _, form := range []string{
			string(secret), hex.EncodeToString(secret), decimal, strings.ReplaceAll(decimal, " ", ","),
			fmt.Sprintf("%#x, %#x, %#x", secret[0], secret[1], secret[2]),
		} {
			if strings.Contains(text.String(), form) {
				t.Errorf("the output holds %q", form)
			}
		}
	}
}
