package printable_test

import (
	"encoding/json"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

func TestEscape(t *testing.T) {
	const ordinary = "C:\\é \"λ\" \u05d0\u200f \u0645\u200c\u06cc \ufffd"
	for text, want := range map[string]string{
		ordinary:                   ordinary,
		"\n" + ordinary:            `\n` + ordinary,
		"a\x1b[2J\r\t\x00\x7f":     `a\x1b[2J\r\t\x00\x7f`,
		"\u009b\x9b":               `\u009b\x9b`,
		"\u202a\u202e\u2066\u2069": `\u202a\u202e\u2066\u2069`,
		"\u2028\u2029":             `\u2028\u2029`,
	} {
		if got := printable.Escape(text); got != want || printable.Escape(got) != got {
			t.Errorf("%q gives %q, want %q, once or twice", text, got, want)
		}
	}
}

func TestEscapeJSONKeepsValuesAndLayout(t *testing.T) {
	const text = "é\\\u202e\x7f\u009b\x1b"
	encoded, err := json.MarshalIndent([]string{text}, "", "\t")
	if err != nil {
		t.Fatal(err)
	}
	got := printable.EscapeJSON(string(encoded))
	if want := "[\n\t" + `"é\\\u202e\u007f\u009b\u001b"` + "\n]"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	var decoded []string
	if err := json.Unmarshal([]byte(got), &decoded); err != nil || decoded[0] != text {
		t.Errorf("it decodes to %q, with error %v", decoded, err)
	}
}
