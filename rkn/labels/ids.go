package labels

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

// idKey makes an id the same with and without the apostrophe and the escapes that tables add.
func idKey(id string) string {
	id = printable.Escape(id)
	if len(id) > 1 && id[0] == '\'' && strings.IndexByte("=+-@", id[1]) >= 0 {
		return id[1:]
	}
	return id
}

var (
	// databases stand before an accession in the ids of UniProt and NCBI.
	databases = []string{"sp", "tr", "gi", "gb", "emb", "dbj", "ref", "pir", "prf", "tpg", "tpe", "tpd", "lcl"}
	version   = regexp.MustCompile(`\.\d+$`)
)

// shortForms returns what else people call an id: sp|P01308.2|INS_HUMAN is also
// P01308.2, P01308 and INS_HUMAN.
func shortForms(id string) []string {
	word, _, _ := strings.Cut(id, " ")
	fields := strings.Split(word, "|")
	forms := []string{fields[0]}
	if len(fields) > 1 && slices.Contains(databases, fields[0]) {
		forms = slices.DeleteFunc(fields, func(field string) bool { return slices.Contains(databases, field) })
	}
	forms = append(forms, word)
	for _, form := range forms {
		forms = append(forms, version.ReplaceAllString(form, ""))
	}
	slices.Sort(forms)
	return slices.DeleteFunc(slices.Compact(forms), func(form string) bool { return form == id || form == "" })
}

// resolver finds the file's id for the id of a sequence.
type resolver struct {
	set    *Set
	longer map[string][]string // the file's ids by their short forms, made when first needed
	users  map[string]string   // for each id of the file, the sequence that has it
}

// resolve takes an id that the file lacks for one of which it is a short form, or the
// reverse. Two versions of an accession never meet, since they may be two proteins.
func (r *resolver) resolve(id string) (string, error) {
	if len(r.set.byID[id]) > 0 {
		return id, nil
	}
	if fault := r.set.unreadable[id]; fault != nil {
		return "", fault
	}
	if r.longer == nil {
		r.longer = map[string][]string{}
		for known := range r.set.byID {
			for _, form := range shortForms(known) {
				r.longer[form] = append(r.longer[form], known)
			}
		}
	}
	found := slices.DeleteFunc(shortForms(id), func(form string) bool { return len(r.set.byID[form]) == 0 })
	found = slices.Sorted(slices.Values(append(found, r.longer[id]...)))
	if len(found) == 0 {
		return "", fmt.Errorf("%s: there is no label for %.60q", r.set.name, id)
	}
	for _, known := range found {
		if user, taken := r.users[known]; taken && user != id {
			return "", fmt.Errorf("%s: the label of %.60q is ambiguous: it could be for %.60q or for %.60q; give the ids in full", r.set.name, known, user, id)
		}
		if !r.set.agree(slices.Concat(r.set.byID[found[0]], r.set.byID[known])) && len(found) > 1 {
			return "", fmt.Errorf("%s: %.60q is ambiguous: it could be %.60q or %.60q, whose labels differ", r.set.name, id, found[0], known)
		}
		r.users[known] = id
	}
	return found[0], nil
}

// For returns the label of each id. An id that the file lacks is matched by its accession,
// with or without a version, where that is unambiguous. An id that the file repeats with
// different labels must occur as often here, and gets them in order. Both get a warning.
func (s *Set) For(ids []string) (*List, error) {
	r := resolver{set: s, users: map[string]string{}}
	wanted, taken := map[string]int{}, map[string]int{}
	for _, id := range ids {
		wanted[idKey(id)]++
		r.users[idKey(id)] = idKey(id)
	}
	list := &List{spellings: slices.Clip(s.all.spellings)}
	var shortened, repeated []string
	differ := map[string]bool{}
	for _, id := range ids {
		id = idKey(id)
		known, err := r.resolve(id)
		if err := cmp.Or(err, s.cutShort[known]); err != nil {
			return nil, err
		}
		items := s.byID[known]
		if taken[id] == 0 {
			differ[id] = !s.agree(items)
		}
		if known != id {
			shortened = append(shortened, fmt.Sprintf("%.60q with %.60q", id, known))
		}
		switch {
		case !differ[id]:
			list.items = append(list.items, items[0])
		case len(items) == wanted[id]:
			list.items, repeated = append(list.items, items[taken[id]]), append(repeated, id)
		default:
			return nil, fmt.Errorf("%s: %.60q has %d labels that differ, for %d sequences; give each an id of its own", s.name, id, len(items), wanted[id])
		}
		taken[id]++
	}
	if len(shortened) > 0 {
		list.warnf("%s: %d of %d ids were matched by their accession, such as %s", s.name, len(shortened), len(ids), shortened[0])
	}
	if len(repeated) > 0 {
		list.warnf("%s: %d sequences have repeated ids with different labels, such as %.60q; they were matched in order, which is wrong if either file was sorted. An id ends at the first space",
			s.name, len(repeated), repeated[0])
	}
	return list, nil
}

// agree reports whether the spellings at these indexes are of one class.
func (s *Set) agree(items []int) bool {
	return !slices.ContainsFunc(items, func(item int) bool { return !s.all.spellings[item].sameClass(s.all.spellings[items[0]]) })
}
