package rkn

import (
	"bytes"
	"io"
)

// ImportBytes is ImportModel without a file, which would slow the fuzzer.
func ImportBytes(data []byte) (*Model, error) {
	return importModel(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), "")
}
