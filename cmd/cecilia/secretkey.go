package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
)

// secretKeyLine starts a member's or a store's key of any version, after any
// byte-order mark or padding.
var secretKeyLine = regexp.MustCompile(`(?m)^\W*cecilia-secret-\d+:`)

// refuseSecretKey guards a file that is about to be replaced. It goes by content
// alone: a key that a server would refuse for its mode may still be the only copy.
func refuseSecretKey(path string) error {
	if info, _ := os.Stat(path); info == nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return nil // nothing is lost
	}
	start, err := readStart(path)
	if err != nil {
		return fmt.Errorf("cannot write %s: it may be a secret key, and cannot be read: %w", path, withoutPath(err))
	}
	// Without its zero bytes, a key that was saved as UTF-16 is ASCII.
	if secretKeyLine.Match(bytes.ReplaceAll(start, []byte{0}, nil)) {
		return usageErrorf("%s is a secret key, and would be overwritten", path)
	}
	return nil
}

func readStart(path string) ([]byte, error) {
	const enough = 4096
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, enough))
}
