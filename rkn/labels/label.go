package labels

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

// maxNameBytes is what a model admits.
const maxNameBytes = 200

type kind int

const (
	numeral kind = iota
	word         // yes, no and the like, which stand for 1 and 0
	className
)

// label is one way in which a file spells a class.
type label struct {
	text   string
	kind   kind
	number int    // for a numeral or a word
	place  string // where it first occurs
}

// key is the same for all spellings of a class.
func (l label) key() string {
	switch l.kind {
	case numeral:
		return strconv.Itoa(l.number)
	case word:
		return []string{"no", "yes"}[l.number]
	}
	return strings.ToLower(l.text)
}

func (l label) sameClass(other label) bool {
	if l.kind != className && other.kind != className {
		return l.number == other.number
	}
	return l.key() == other.key()
}

// keyOf is the key of a class name from elsewhere, which need not be fit for a label.
func keyOf(name string) string {
	if l, err := parse(name); err == nil {
		return l.key()
	}
	return strings.ToLower(name)
}

var (
	// decimal admits what spreadsheets and NumPy make of a whole number.
	decimal = regexp.MustCompile(`^[+-]?\d+(\.\d+)?([eE][+-]?\d+)?$`)
	// grouped could be 1 or 1000, depending on the locale.
	grouped = regexp.MustCompile(`^[12]\.\d{3}$`)
	// numbers are measurements and lists. An EC number, with its several points, is a name.
	numbers     = regexp.MustCompile(`^[\[({<>~]?\s*[+-]?\d*\.?\d+\.?([eE][+-]?\d+)?(\s*[\s,;|/+&]\s*[+-]?\d*\.?\d+\.?([eE][+-]?\d+)?)*\s*[\])}%]?$`)
	localNumber = strings.NewReplacer(",", ".", "\u2212", "-")

	// absent is how R, pandas, spreadsheets and people leave a cell empty.
	absent = []string{"", "na", "n/a", "#n/a", "<na>", "nan", "null", `\n`, "?", ".", "#value!", "#ref!"}
)

// parse never quotes the text in an error: a misplaced column could hold residues.
func parse(text string) (label, error) {
	l := label{text: strings.Join(strings.Fields(text), " ")}
	switch lower := strings.ToLower(l.text); {
	case slices.Contains(absent, lower):
		return l, errors.New("the label is missing")
	case slices.Contains([]string{"no", "false", "neg", "negative"}, lower):
		l.kind = word
		return l, nil
	case slices.Contains([]string{"yes", "true", "pos", "positive"}, lower):
		l.kind, l.number = word, 1
		return l, nil
	}
	number := localNumber.Replace(l.text)
	value, err := strconv.ParseFloat(number, 64)
	switch {
	case err == nil && decimal.MatchString(number) && !grouped.MatchString(number) && value == math.Trunc(value) && value >= -1 && value <= math.MaxInt32:
		l.number = int(value)
	case numbers.MatchString(number) || numbers.MatchString(l.text):
		return l, errors.New("the label is not a class number (0, 1, 2, ...) but a measurement or a list, and a sequence has one class")
	case len(l.text) > maxNameBytes || printable.Escape(l.text) != l.text:
		return l, errors.New("the label is not a class number, nor a name of up to 200 printable bytes")
	default:
		l.kind = className
	}
	return l, nil
}
