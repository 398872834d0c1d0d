package labels_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn/labels"
)

func classesOf(file string, ids ...string) ([]int, error) {
	set, err := labels.Read(strings.NewReader(file), "labels")
	if err != nil {
		return nil, err
	}
	return set.Classes(ids)
}

var forms = map[string]string{
	"FASTA":              "Title\n>a label=1\nMK\n>é x label=0\nACGU\n",
	"tabs":               "id\tlabel\na\t1\né\t0\n",
	"no header":          "é,0\r\na,1",
	"unknown header":     "protein,binds\na,1\né,0",
	"spaces":             "  a   1\n  é   0\n",
	"Excel":              "\ufeffsep=;\r\nID;Label;;\r\n\"a\";1,0;;\r\n;;;\r\né;0,00;;\r\n",
	"Windows-1252":       "id,label\ra,1\r\xe9,0\r",
	"UTF-16":             "\xff\xfea\x00\t\x001\x00\n\x00\xe9\x00\t\x000\x00",
	"title and comments": "Batch 7\n\n# id\tclass\na\t1\n# checked\né\t0\n",
	"more columns":       "note, Label, Sequence ID\n\"x,\n\"\"y\"\"\", 1, a\n,0,é\n",
	"words":              "a|Yes\né|NEGATIVE",
	"NumPy":              "a 1.000000e+00\né 0.000000e+00",
	"signs":              "a\t+1\né\t\u22121",
	"whole headers":      ">a kinase\t1\n>é other\t0\n",
	"joined tables":      "id,label\na,1\nid,label\né,0\na,1\n",
}

func TestFormsGiveTheSameClasses(t *testing.T) {
	for name, file := range forms {
		if got, err := classesOf(file, "é", "a"); err != nil || !slices.Equal(got, []int{0, 1}) {
			t.Errorf("%s: got %v and error %v, want [0 1]", name, got, err)
		}
	}
}

func TestAwkwardIDs(t *testing.T) {
	got, err := classesOf(">a label=2\nM\n>a label=0\nM\n>=b label=1\nM\n>#c label=3\nM\n> label=4\nM", "a", "'=b", "a", "=b", "#c", "5")
	if want := []int{2, 1, 0, 1, 3, 4}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v and error %v, want %v", got, err, want)
	}
}

func TestRefusals(t *testing.T) {
	for file, want := range map[string]string{
		"\n":                             "labels: the file is empty",
		"just some words here":           "columns named id and label",
		"b,1":                            `no label for "a"`,
		">b label=1\nM\n>a\nM":           "line 3, record 2 (a): the header has no label=",
		">a label=1\nM\n>a label=0\nM":   "2 labels that differ, for 1 sequences",
		"id,label\na,kinase":             "line 2: the label is not a class number",
		"id,label\na,0.5":                "not a class number",
		"id;label\na;1,000":              "not a class number",
		"id,label\na,-2":                 "not a class number",
		"id,label\n\na,":                 "line 3: the label is missing",
		"id,label\n,1":                   "the id is missing",
		"a,1\na,0":                       `line 2: "a" has another label`,
		"a,-1\nb,0":                      "-1 goes only with +1",
		"a,1\nb,0,1":                     "more than two cells",
		"id,label\n\"a,1\nb,0":           "never closed",
		"PK\x03\x04\x14\x00\x06\x00xlsx": "Office document",
	} {
		if _, err := classesOf(file, "a"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got error %v, want one with %q", file, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, file := range forms {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		if got, err := classesOf(file, "a"); err == nil && got[0] < 0 || err != nil && !strings.HasPrefix(err.Error(), "labels: ") {
			t.Errorf("got %v and error %v", got, err)
		}
	})
}
