package wire

import (
	"encoding/json"
	"errors"
	"strings"
	"unicode"
)

// Code is a kind of failure that a caller can act on. It is an error, so that
// errors.Is finds it in a Failure.
type Code string

func (c Code) Error() string { return string(c) }

// Unavailable is the code of a member that cannot be reached.
const Unavailable Code = "unavailable"

// Failure is an error that crosses links. It keeps the name of the member where it
// arose, however often it is passed on.
type Failure struct {
	Member string `json:"member,omitempty"`
	Code   Code   `json:"code,omitempty"`
	Text   string `json:"text"`
	Cause  error  `json:"-"` // only where it arose
}

func (f *Failure) Unwrap() error { return f.Cause }

func (f *Failure) Error() string {
	if f.Member == "" {
		return f.Text
	}
	return f.Member + ": " + f.Text
}

// Is reports whether target is the failure's code.
func (f *Failure) Is(target error) bool { return f.Code != "" && target == error(f.Code) }

const maxFailureText = 2000

func encodeFailure(err error, self string) []byte {
	failure := Failure{Member: self, Text: err.Error()}
	if known, ok := errors.AsType[*Failure](err); ok {
		if failure.Code = known.Code; known.Member != "" {
			failure = *known
		}
	}
	failure.Text = failure.Text[:min(len(failure.Text), maxFailureText)]
	payload, _ := json.Marshal(failure) // strings always encode
	return payload
}

// DecodeFailure reads the payload of an Abort frame.
func DecodeFailure(payload []byte, from string) *Failure {
	var failure Failure
	if json.Unmarshal(payload, &failure) != nil || failure.Member == "" {
		return &Failure{Member: from, Text: "failed, and its reason is unreadable"}
	}
	return &Failure{Member: printable(failure.Member), Code: failure.Code, Text: printable(failure.Text)}
}

// printable keeps another member's words from forging lines or driving a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text[:min(len(text), maxFailureText)])
}
