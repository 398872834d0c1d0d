package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/cecilia-mpc/cecilia/rkn/internal/decompress"
)

var binaryFormats = []struct{ magic, advice string }{
	{"PK\x03\x04", "a zip archive or an Office document; extract it, or save it as plain text"},
	{"7z\xbc\xaf", "a 7-Zip archive; extract it first"},
	{"Rar!\x1a", "a RAR archive; extract it first"},
	{"\xd0\xcf\x11\xe0", "an Office document; save it as plain text"},
	{`{\rtf`, "rich text (RTF); save it as plain text"},
	{"%PDF-", "a PDF document, not plain text"},
	{"\x04\x22\x4d\x18", "compressed with LZ4" + useAnother},
	{"LZIP\x01", "compressed with lzip" + useAnother},
	{"\x5d\x00\x00", "compressed with lzma" + useAnother},
	{"\x1f\x9d", "compressed with compress (.Z)" + useAnother},
	{"BAM\x01", "a BAM alignment" + convert},
	{"CRAM\x02", "a CRAM alignment" + convert},
	{"CRAM\x03", "a CRAM alignment" + convert},
	{"\x43\x27\x41\x1a", "a 2bit genome" + convert},
	{"NCBI.sra", "an SRA archive" + convert},
	{"ABIF\x00", "an ABI trace" + convert},
	{"\x09\x00\x00\x00\x0eSna", "a SnapGene document" + convert},
	{"PAR1\x15", "a Parquet table" + convert},
	{"\x89HDF", "in HDF5" + convert},
}

const (
	useAnother = "; decompress it, or use gzip, bzip2, xz or zstd"
	convert    = "; convert it first"
)

// explainBinary names the kind of a file from a line with a zero byte.
func explainBinary(line []byte) error {
	const tarMagicAt = 257
	if len(line) > tarMagicAt && bytes.HasPrefix(line[tarMagicAt:], []byte("ustar")) {
		return errors.New("the file is a tar archive; extract it first")
	}
	return errors.New("the file is binary, not text")
}

// decode undoes compression and the wide encodings of Unicode.
func decode(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	start, err := peek(in)
	if format := decompress.Detect(start); err == nil && format != nil {
		in = bufio.NewReader(format.NewReader(in))
		if start, err = peek(in); decompress.Detect(start) != nil {
			err = errors.New("the file is compressed twice; decompress it first")
		}
	}
	if err != nil {
		return nil, err
	}
	for _, format := range binaryFormats {
		if bytes.HasPrefix(start, []byte(format.magic)) {
			return nil, fmt.Errorf("the file is %s", format.advice)
		}
	}
	if wide := wideEncoding(start); wide != nil {
		return wide.NewDecoder().Reader(in), nil
	}
	return in, nil
}

func peek(in *bufio.Reader) ([]byte, error) {
	start, err := in.Peek(decompress.MagicBytes)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return start, err
}

// wideEncoding goes by the byte-order mark or, without one, by the zero bytes
// that two ASCII characters have in UTF-16.
func wideEncoding(start []byte) encoding.Encoding {
	has := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	zeroAt := func(n int) bool {
		return len(start) >= 4 && start[n] == 0 && start[n+2] == 0 && start[1-n] != 0 && start[3-n] != 0
	}
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case has("\xff\xfe"), zeroAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case has("\xfe\xff"), zeroAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}
