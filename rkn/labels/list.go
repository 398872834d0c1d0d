package labels

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

// List holds a label for each of some sequences, in their order. The zero value is empty.
type List struct {
	spellings []label // of the whole file, also where the list is a part of it
	byText    map[string]int
	items     []int // indexes of spellings
	warnings  []string
}

// AddRecord appends the label of the record that reader gave last, unless that has none
// or a bad one. Errors call the input name and the record id.
func (l *List) AddRecord(reader *rkn.SequenceReader, name, id string) error {
	place := fmt.Sprintf("%s: line %d, record %d (%.60s)", name, reader.Line(), reader.Record(), printable.Escape(id))
	if reader.Label() == "" {
		return fmt.Errorf("%s: the header has no label=, or the row no label", place)
	}
	return l.add(place, reader.Label())
}

// add appends a label, unless it cannot be one. Errors, now and later, start with place.
func (l *List) add(place, text string) error {
	if _, known := l.byText[text]; !known {
		spelling, err := parse(text)
		if err != nil {
			return fmt.Errorf("%s: %w", place, err)
		}
		if l.byText == nil {
			l.byText = map[string]int{}
		}
		spelling.place, l.byText[text] = place, len(l.spellings)
		l.spellings = append(l.spellings, spelling)
	}
	l.items = append(l.items, l.byText[text])
	return nil
}

// Warnings describes what was decided so far that the user may not have meant.
func (l *List) Warnings() []string { return l.warnings }

func (l *List) warnf(format string, args ...any) {
	l.warnings = append(l.warnings, fmt.Sprintf(format, args...))
}

// first returns the file's first spelling that passes the test, or nil.
func (l *List) first(test func(label) bool) *label {
	if at := slices.IndexFunc(l.spellings, test); at >= 0 {
		return &l.spellings[at]
	}
	return nil
}

var (
	// numberOrPair is 1 with a decimal comma, or the classes 1 and 0.
	numberOrPair = regexp.MustCompile(`^\d+,0$`)
	listMarks    = regexp.MustCompile(`\s*[,;|]\s*`)
)

// validate refuses labels that are sound alone, but cannot be in one file.
func (l *List) validate() error {
	name := l.first(isName)
	number := l.first(func(s label) bool { return s.kind == numeral })
	if name != nil && number != nil {
		return fmt.Errorf("%s: the label is not a class number, as others are (%s); use numbers or names, not both", name.place, number.place)
	}
	minusOne := l.first(func(s label) bool { return s.number == -1 })
	if minusOne != nil && l.first(func(s label) bool { return s.number != -1 && s.number != 1 }) != nil {
		return fmt.Errorf("%s: the label -1 goes only with +1; number the classes from 0", minusOne.place)
	}

	keys := map[string]bool{}
	for _, s := range l.spellings {
		keys[s.key()] = true
	}
	hasBareNumbers := l.first(func(s label) bool { return s.kind == numeral && !strings.Contains(s.text, ",") }) != nil
	several := l.first(func(s label) bool {
		parts := listMarks.Split(s.text, -1)
		if s.kind != className || len(parts) == 1 {
			return hasBareNumbers && numberOrPair.MatchString(s.text)
		}
		return slices.ContainsFunc(parts, func(part string) bool { return keys[keyOf(part)] })
	})
	if several != nil {
		return fmt.Errorf("%s: the label lists several classes, and a sequence has one", several.place)
	}
	return nil
}

// used returns the first spelling of each class that the list has, in the order of the file.
func (l *List) used() (classes []label) {
	seen := map[string]bool{}
	for _, item := range slices.Compact(slices.Sorted(slices.Values(l.items))) {
		if s := l.spellings[item]; !seen[s.key()] {
			seen[s.key()], classes = true, append(classes, s)
		}
	}
	return classes
}

func isName(s label) bool { return s.kind == className }

// numbers returns each label's number, less offset. −1 counts as 0.
func (l *List) numbers(offset int) []int {
	classes := make([]int, len(l.items))
	for n, item := range l.items {
		classes[n] = max(l.spellings[item].number, 0) - offset
	}
	return classes
}

// byName returns each label's place among names, or else the first label that has none.
func (l *List) byName(names []string) (classes []int, stranger *label) {
	places := map[string]int{}
	for class, name := range names {
		places[keyOf(name)] = class
	}
	for _, item := range l.items {
		class, known := places[l.spellings[item].key()]
		if !known {
			return nil, &l.spellings[item]
		}
		classes = append(classes, class)
	}
	return classes, nil
}

// Number makes classes of the labels for a new model, and returns any names that it must keep.
//
// Numbers from 0 and words such as yes are classes as they stand. Other numbers become names in
// rising order. Names are in alphabetical order, but that one such as "non-binder" or
// "control" comes first. If order is not empty, it gives the names and their order,
// also to classes that are numbered from 0.
func (l *List) Number(order []string) (classes []int, names []string, err error) {
	if err := cmp.Or(l.validate(), distinct(order)); err != nil {
		return nil, nil, err
	}
	used := l.used()
	switch names = order; {
	case len(order) > 0:
	case !slices.ContainsFunc(used, isName) && slices.ContainsFunc(used, func(s label) bool { return s.number < 1 }):
		return l.numbers(0), nil, nil
	case len(used) > fewClasses && 2*len(used) > len(l.items):
		// Names become public, so a column of ids or residues must not pass for them.
		return nil, nil, fmt.Errorf("%s: the %d labels have %d different values, too many for classes; is it the right column?", used[0].place, len(l.items), len(used))
	case len(used) == 1:
		return nil, nil, fmt.Errorf("training needs sequences of at least two classes, and all have the label %.60q", used[0].text)
	default:
		names = defaultOrder(used)
	}
	classes, stranger := l.byName(names)
	if l.countsThrough(order) {
		classes = l.numbers(0)
	} else if stranger != nil {
		return nil, nil, fmt.Errorf("%s: the label is none of the given classes, %s", stranger.place, quoteAll(names))
	}
	for class, name := range names {
		if !slices.Contains(classes, class) {
			return nil, nil, fmt.Errorf("no sequence has the class %.60q", name)
		}
	}
	l.warnOfSpellings()
	return classes, names, nil
}

// fewClasses may have a sequence each.
const fewClasses = 4

func distinct(names []string) error {
	seen := map[string]bool{}
	for _, name := range names {
		if name == "" || seen[keyOf(name)] {
			return fmt.Errorf("the given classes, %s, must each have a name of its own", quoteAll(names))
		}
		seen[keyOf(name)] = true
	}
	return nil
}

// warnOfSpellings tells of the first name that was taken for another.
func (l *List) warnOfSpellings() {
	texts := map[string]string{}
	for _, s := range l.spellings {
		if other, seen := texts[s.key()]; seen && isName(s) && other != s.text {
			l.warnf("%s: %.60q is taken for the class %.60q", s.place, s.text, other)
			return
		} else if !seen {
			texts[s.key()] = s.text
		}
	}
}

var (
	negation  = regexp.MustCompile(`^(non|not|no|un|in)[-_ ]?`)
	leftovers = regexp.MustCompile(`^(non[-_ ]|not[-_ ]|no[-_ ])|^(-|no|none|background|bg|controls?|decoys?|negatives|others?|random|rest|shuffled)$`)
)

// defaultOrder puts what the others are told from first, since one score speaks for class 1.
func defaultOrder(classes []label) []string {
	byKey := map[string]label{}
	for _, class := range classes {
		byKey[class.key()] = class
	}
	rank := func(key string) int {
		_, negatesAnother := byKey[negation.ReplaceAllString(key, "")]
		if negatesAnother && negation.MatchString(key) || leftovers.MatchString(key) {
			return 0
		}
		return 1
	}
	keys := slices.SortedFunc(maps.Keys(byKey), func(a, b string) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(byKey[a].number, byKey[b].number), cmp.Compare(a, b))
	})
	names := make([]string, len(keys))
	for n, key := range keys {
		if names[n] = byKey[key].text; byKey[key].kind == numeral {
			names[n] = key
		}
	}
	return names
}

// quoteAll lists names for a message. One that is not known is a question mark.
func quoteAll(names []string) string {
	const shown = 12
	var quoted []string
	for _, name := range names[:min(len(names), shown)] {
		if name == "" {
			quoted = append(quoted, "?")
		} else {
			quoted = append(quoted, fmt.Sprintf("%.40q", name))
		}
	}
	if len(names) > shown {
		quoted = append(quoted, "and "+strconv.Itoa(len(names)-shown)+" more")
	}
	return strings.Join(quoted, ", ")
}
