package onnx

import (
	"fmt"
	"strings"
	"unicode"
)

// refusal carries an error out of the depths of the reader or of an operator, as in encoding/gob.
// Nearly every step there can meet bad input, and none can go on after it. It never leaves the package.
type refusal struct{ err error }

func refuse(format string, args ...any) { panic(refusal{fmt.Errorf(format, args...)}) }

func check(err error) {
	if err != nil {
		panic(refusal{err})
	}
}

// try runs f and returns what it refused.
func try(f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case refusal:
			err = r.err
		default:
			panic(r)
		}
	}()
	f()
	return nil
}

// printable makes a name from a file short, and safe to show without quotes.
func printable(name string, most int) string {
	if len(name) > most {
		name = name[len(name)-most:] // the end of a layer's path says the most
	}
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, strings.ToValidUTF8(name, "?"))
}
