package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

// notef tells the user what was done, in one line on standard error.
func notef(c *cli.Context, format string, args ...any) {
	fmt.Fprintln(c.App.ErrWriter, printable.Escape(fmt.Sprintf(format, args...)))
}

// warnf tells the user of something that may not be what they meant.
func warnf(c *cli.Context, format string, args ...any) {
	notef(c, "cecilia: warning: "+format, args...)
}

// withHint adds a line of advice to an error.
func withHint(err error, hint string) error { return errors.Join(err, errors.New(hint)) }

// errorText is an error's message, fit for a terminal. It keeps the line breaks
// that errors.Join put between causes, and escapes any that came with a name.
func errorText(err error) string {
	message := err.Error()
	var causes []error
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		causes = joined.Unwrap()
	} else if cause := errors.Unwrap(err); cause != nil {
		causes = []error{cause}
	}
	raw, escaped := make([]string, len(causes)), make([]string, len(causes))
	for n, cause := range causes {
		raw[n], escaped[n] = cause.Error(), errorText(cause)
	}
	before, after, found := strings.Cut(message, strings.Join(raw, "\n"))
	if !found {
		return printable.Escape(message)
	}
	return printable.Escape(before) + strings.Join(escaped, "\n") + printable.Escape(after)
}

// printableJSON escapes JSON that is written a whole value at a time.
type printableJSON struct{ io.Writer }

func (p printableJSON) Write(encoded []byte) (int, error) {
	if _, err := io.WriteString(p.Writer, printable.EscapeJSON(string(encoded))); err != nil {
		return 0, err
	}
	return len(encoded), nil
}

func isTerminal(w io.Writer) bool {
	if wrapped, ok := w.(*interruptibleWriter); ok {
		w = wrapped.stream
	}
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
