// Package printable keeps text from outside, such as a file's name or an id, from
// driving a terminal, starting a line of its own or reordering what is beside it.
package printable

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// isActive reports whether a display obeys c instead of showing it. Joiners and
// direction marks are part of ordinary writing, and do no more than a letter can.
func isActive(c rune) bool {
	return unicode.IsControl(c) ||
		c == '\u2028' || c == '\u2029' || // line and paragraph separators
		c >= '\u202a' && c <= '\u202e' || // bidirectional embeddings and overrides
		c >= '\u2066' && c <= '\u2069' // bidirectional isolates
}

// Escape spells active characters, and bytes that are not UTF-8, as Go does: \n,
// \x1b, \u202e. A backslash stays as it is, so escaping twice changes nothing.
func Escape(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, isActive) {
		return text
	}
	var out strings.Builder
	for text != "" {
		c, size := utf8.DecodeRuneInString(text)
		spelling := text[:size]
		if isActive(c) || c == utf8.RuneError && size == 1 {
			spelling = strings.Trim(strconv.Quote(spelling), `"`)
		}
		out.WriteString(spelling)
		text = text[size:]
	}
	return out.String()
}

// EscapeJSON escapes the active characters that a JSON encoder lets through. The
// result decodes to the same values.
func EscapeJSON(encoded string) string {
	var out strings.Builder
	for _, c := range encoded {
		// Below the space, an encoder leaves only its own layout.
		if c > ' ' && isActive(c) {
			fmt.Fprintf(&out, `\u%04x`, c)
		} else {
			out.WriteRune(c)
		}
	}
	return out.String()
}
