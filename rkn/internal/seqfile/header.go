package seqfile

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

const (
	maxIDBytes = 4096
	// maxLabelFields is how many label= of one header are looked at.
	maxLabelFields = 8
)

var errLongID = fmt.Errorf("the id is longer than the limit of %d bytes", maxIDBytes)

var (
	labelKey = regexp.MustCompile(`(?i)(^|[\s\p{Z}|;,\[(])label *= *`)
	// enclosedLabel is in quotes or brackets.
	enclosedLabel = regexp.MustCompile(`^(?:"([^"]*)"|'([^']*)'|(\[[^\]]*\]|\([^)]*\)|\{[^}]*\}))`)
	// spacedLabel is a name of several words, as in [label=cell wall].
	spacedLabel = regexp.MustCompile(`^(\pL[^=\]]*)\]`)
	labelValue  = regexp.MustCompile(`^["']?([^\s\p{Z}\p{Cc}|;,\])"']+)`)
	// cutName is a name with no quotes, and then a word that is not the next field.
	cutName = regexp.MustCompile(`^\pL[\pL\d_-]* +[\pL\d][\pL\d_-]*($|[ ,;|])`)
	// furtherValue may continue a list. With an = it is the next field.
	furtherValue = regexp.MustCompile(`^([|;,])( ?)([^\s\p{Z}\p{Cc}|;,\])"'=]+)( *=)?`)
	number       = regexp.MustCompile(`^[+\x{2212}-]?\d+([.,]\d+)?([eE][+-]?\d+)?$`)
)

// parseHeader reads a line that starts with > or @.
func parseHeader(line text.Line) head {
	h := head{line: line.Number}
	header := bytes.TrimFunc(line.Text[1:], endsID)
	if bytes.IndexByte(header, '=') >= 0 && bytes.Contains(bytes.ToLower(header), []byte("label")) { // spares most the search
		var labels []string
		keys := labelKey.FindAllSubmatchIndex(header, maxLabelFields)
		for _, key := range keys {
			if label := wholeLabel(header[key[1]:], string(header[key[2]:key[3]])); label != "" && !slices.Contains(labels, label) {
				labels = append(labels, label)
			}
		}
		if len(labels) == 1 && !strings.Contains(labels[0], " ") && cutName.Match(header[keys[0][1]:]) {
			h.doubt = `the label ends at the first space; put a name of several words in quotes, as in label="cell wall"`
		}
		if h.label = strings.Join(labels, ","); h.label != "" && keys[0][0] == 0 { // the label is no id
			return h
		}
	}
	if end := bytes.IndexFunc(header, endsID); end >= 0 {
		header = header[:end]
	}
	if len(header) > maxIDBytes {
		h.fault = errLongID
	} else {
		h.id = string(header)
	}
	return h
}

// wholeLabel reads what follows label=. It keeps a list such as 0,1 whole, so
// that its first value is never taken for the label. opener is the character
// before the field.
func wholeLabel(rest []byte, opener string) string {
	rest = rest[:min(len(rest), maxIDBytes)]
	if match := enclosedLabel.FindSubmatch(rest); match != nil {
		return string(text.Trim(bytes.Join(match[1:], nil)))
	}
	if match := spacedLabel.FindSubmatch(rest); match != nil && opener == "[" {
		return string(text.Trim(match[1]))
	}
	first := labelValue.FindSubmatchIndex(rest)
	if first == nil {
		return ""
	}
	numeric, end := number.Match(rest[first[2]:first[3]]), first[3]
	for {
		next := furtherValue.FindSubmatch(rest[end:])
		if next == nil || next[4] != nil || number.Match(next[3]) != numeric {
			break
		}
		// A separator that sets off the header's fields makes no list, and nor
		// does a comma in a description. A comma between numbers always does.
		if comma := next[1][0] == ','; (string(next[1]) == opener || len(next[2]) > 0) && (!comma || !numeric) {
			break
		}
		end += len(next[0])
	}
	return string(rest[first[2]:end])
}

// endsID counts control characters too, so that no id can drive a terminal.
func endsID(c rune) bool { return text.IsBlank(c) || unicode.IsControl(c) }
