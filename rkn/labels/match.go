package labels

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// ErrOrderUnknown is wrapped by the error for labels that cannot be tied to a
// model's scores, so that the caller must give the classes in order.
var ErrOrderUnknown = errors.New("the labels do not tell which score is which class")

// Match makes classes of the labels for the scores of a model, and returns their names, if any.
//
// shown has an entry for each class: what a table of the scores calls it, or "" if the
// table does not say. If order is not empty, it gives the names. Whatever is decided
// by other means than a name or a number from 0 gets a warning.
func (l *List) Match(shown, order []string) (classes []int, names []string, err error) {
	if err := cmp.Or(l.validate(), distinct(order)); err != nil {
		return nil, nil, err
	}
	isNamed, hasNames := !countsFrom(0, shown), slices.ContainsFunc(l.used(), isName)
	switch {
	case len(order) > 0:
		if len(order) != len(shown) || isNamed && !agrees(order, shown) {
			return nil, nil, fmt.Errorf("the given classes are %s, and the scores are for %d: %s", quoteAll(order), len(shown), quoteAll(shown))
		}
		names = order
	case !isNamed && !hasNames:
		return l.matchNumbers(len(shown))
	case !isNamed:
		return nil, nil, fmt.Errorf("%w: they are names, and the table has none", ErrOrderUnknown)
	case countsFrom(1, shown):
		names = numerals(1, len(shown))
	default:
		names = l.complete(shown)
	}

	if l.countsThrough(names) {
		l.warnf("the labels are not the classes' names, and are taken to count %s from 0", quoteAll(names))
		return l.numbers(0), names, nil
	}
	classes, stranger := l.byName(names)
	if stranger != nil {
		return nil, nil, fmt.Errorf("%s: the label is none of the classes %s: %w", stranger.place, quoteAll(names), ErrOrderUnknown)
	}
	l.warnOfSpellings()
	return classes, names, nil
}

// countsThrough reports whether the file's labels are not the names, but fit as their places from 0.
func (l *List) countsThrough(names []string) bool {
	return l.first(isName) == nil && l.lowest() <= 0 && l.highest() < len(names) && l.first(notAmong(names)) != nil
}

func notAmong(names []string) func(label) bool {
	keys := map[string]bool{}
	for _, name := range names {
		keys[keyOf(name)] = true
	}
	return func(s label) bool { return !keys[s.key()] }
}

// matchNumbers serves classes that have no names. Labels count from 1 only if they cannot count from 0.
func (l *List) matchNumbers(count int) (classes []int, names []string, err error) {
	if l.lowest() < 1 || l.highest() != count {
		return l.numbers(0), nil, nil
	}
	l.warnf("the labels are taken to count from 1, so that 1 is the scores' class 0 and %d their class %d", count, count-1)
	return l.numbers(1), numerals(1, count), nil
}

// complete names the classes that no row was given, if the labels leave one way to do that
// or agree with the table in the order that training gives them.
func (l *List) complete(shown []string) []string {
	isStranger := notAmong(shown)
	strangers := slices.DeleteFunc(l.used(), func(s label) bool { return !isStranger(s) })
	gap := slices.Index(shown, "")
	names := defaultOrder(l.used())
	switch {
	case len(strangers) == 0 || gap < 0:
		return shown
	case len(names) == len(shown) && agrees(names, shown):
	case len(strangers) == 1 && isName(strangers[0]) && !slices.Contains(shown[gap+1:], ""):
		names = slices.Clone(shown)
		names[gap] = strangers[0].text
	default:
		return shown
	}
	l.warnf("no row was given some classes, so the table does not name them; the classes are taken to be %s", quoteAll(names))
	return names
}

func (l *List) lowest() int { return slices.Min(l.allNumbers()) }

func (l *List) highest() int { return slices.Max(l.allNumbers()) }

// allNumbers is of the whole file, since the sequences at hand may lack a class.
func (l *List) allNumbers() []int {
	numbers := []int{1}
	for _, s := range l.spellings {
		numbers = append(numbers, s.number)
	}
	return numbers
}

// agrees reports whether names has each name that is shown, in its place.
func agrees(names, shown []string) bool {
	return slices.EqualFunc(names, shown, func(name, seen string) bool { return seen == "" || keyOf(name) == keyOf(seen) })
}

func countsFrom(first int, shown []string) bool { return agrees(numerals(first, len(shown)), shown) }

func numerals(first, count int) []string {
	names := make([]string, count)
	for n := range names {
		names[n] = strconv.Itoa(first + n)
	}
	return names
}
