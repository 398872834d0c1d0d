package labels_test

import (
	"fmt"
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
	"UniProt's columns":  "Entry\tLength\tlabel\na\t35\t1\né\t35\t0\n",
	"a note at the end":  "id,label\na,1,checked\né,0\n",
	"a bad record":       ">x label=1\nM*K\n>a label=1\nMK\n>é label=0\nMK\n",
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

func TestIDsMayKeepTheirSpaces(t *testing.T) {
	got, err := classesOf("id,label\nseq 0,0\nseq  1,1\nP1,2", "seq 1", "P1 kinase", "seq 0")
	if want := []int{1, 2, 0}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v and error %v, want %v", got, err, want)
	}
}

func TestAccessions(t *testing.T) {
	for _, c := range []struct{ inFile, asked, refusal string }{
		{"P1", "sp|P1|INS_HUMAN", ""},
		{"INS_HUMAN", "sp|P1|INS_HUMAN", ""},
		{"tr|P1|P1_HUMAN", "P1", ""},
		{"P1", "P1.2", ""},
		{"P1.2", "P1", ""},
		{"NP_1", "gi|77|ref|NP_1.3|", ""},
		{"P1", "P1|kinase", ""},
		{"P1.1", "P1.2", "no label"},
		{"P1", "P1-2", "no label"},
		{"sp", "sp|P1|INS_HUMAN", "no label"},
		{"5", "chr1|5", "no label"},
		{"P1", "P1.1 P1.2", "ambiguous"},
		{"P1", "P1.1 P1", "ambiguous"},
	} {
		got, err := classesOf("id,label\nother,0\n"+c.inFile+",1", strings.Fields(c.asked)...)
		if c.refusal == "" && !slices.Equal(got, []int{1}) || c.refusal != "" && !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%+v: got %v and error %v", c, got, err)
		}
	}
}

// listOf gives the words as labels to the ids 1, 2, and so on.
func listOf(t *testing.T, words string) *labels.List {
	t.Helper()
	file, ids := "id\tlabel\n", []string{}
	for n, label := range strings.Fields(words) {
		ids = append(ids, fmt.Sprint(n+1))
		file += ids[n] + "\t" + label + "\n"
	}
	set, err := labels.Read(strings.NewReader(file), "labels")
	if err != nil {
		t.Fatal(err)
	}
	list, err := set.For(ids)
	if err != nil {
		t.Fatal(err)
	}
	return list
}

// wantOutcome compares classes and names with want, where a last ! stands for a warning.
// If want does not start with a bracket, it is part of an error.
func wantOutcome(t *testing.T, list *labels.List, classes []int, names []string, err error, want string) {
	t.Helper()
	got := fmt.Sprint(classes, names) + strings.Repeat("!", len(list.Warnings()))
	if want[0] == '[' && got != want || want[0] != '[' && !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got %s and error %v, want %s", got, err, want)
	}
}

func TestNumber(t *testing.T) {
	for _, c := range [][3]string{ // labels, order, outcome
		{"1 0 2", "", "[1 0 2] []"},
		{"yes no", "", "[1 0] []"},
		{"+1 -1", "", "[1 0] []"},
		{"2 1.0 10", "", "[1 0 2] [1 2 10]"},
		{"nucleus cytoplasm nucleus", "", "[1 0 1] [cytoplasm nucleus]"},
		{"Nucleus cytoplasm nucleus", "", "[1 0 1] [cytoplasm Nucleus]!"},
		{"binder non-binder", "", "[1 0] [non-binder binder]"},
		{"active inactive", "", "[1 0] [inactive active]"},
		{"inner bound control", "", "[2 1 0] [control bound inner]"},
		{"positive neutral negative", "", "[2 1 0] [negative neutral positive]"},
		{"3.4.21.4 a/b a c,d", "", "[0 2 1 3] [3.4.21.4 a a/b c,d]"},
		{"+ -", "", "[1 0] [- +]"},
		{"a A", "", "at least two classes"},
		{"a b", "b a", "[1 0] [b a]"},
		{"1 0", "off on", "[1 0] [off on]"},
		{"a b", "b c", "line 2 (1): the label is none of the given classes"},
		{"a b", "a b c", `no sequence has the class "c"`},
		{"a b", "a A", "a name of its own"},
		{"MKV MKL MKI MKA MKC", "", "too many for classes"},
	} {
		list := listOf(t, c[0])
		classes, names, err := list.Number(strings.Fields(c[1]))
		wantOutcome(t, list, classes, names, err, c[2])
	}
}

func TestMatch(t *testing.T) {
	for _, c := range [][4]string{ // labels, the table's names, order, outcome
		{"1 0", "0,1", "", "[1 0] []"},
		{"yes no", ",", "", "[1 0] []"},
		{"1 2", "0,1,2", "", "[1 2] []"},
		{"1 2", "0,1", "", "[0 1] [1 2]!"},
		{"2 3", "1,,", "", "[1 2] [1 2 3]"},
		{"0 1", "1,", "", "[0 1] [1 2]!"},
		{"a b", "b,a", "", "[1 0] [b a]"},
		{"A b", "b,a", "", "[1 0] [b a]"},
		{"a b", "b,", "", "[1 0] [b a]!"},
		{"a b c", ",b,", "", "[0 1 2] [a b c]!"},
		{"0 1", "b,a", "", "[0 1] [b a]!"},
		{"0 1", "1,0", "", "[1 0] [1 0]"},
		{"a b", "0,1", "b a", "[1 0] [b a]"},
		{"a b", "0,1", "", "do not tell which score"},
		{"a b c", "b,,", "", "do not tell which score"},
		{"a c", "b,", "", "do not tell which score"},
		{"a c", "a,b", "", "line 3 (2): the label is none of the classes"},
		{"a b", "a,b", "b a", "the given classes are"},
		{"a b", "0,1", "a b c", "the scores are for 2"},
	} {
		list := listOf(t, c[0])
		classes, names, err := list.Match(strings.Split(c[1], ","), strings.Fields(c[2]))
		wantOutcome(t, list, classes, names, err, c[3])
	}
}

func TestNamesNeedNoKnownHeader(t *testing.T) {
	for _, header := range []string{"", "protein,location\n", "id,class\n# by eye, mostly\n"} {
		set, err := labels.Read(strings.NewReader(header+"a,cell wall\nb,nucleus\nc,cell wall"), "labels")
		if err != nil || set.Len() != 3 {
			t.Fatalf("%q: got %+v and error %v", header, set, err)
		}
		list, err := set.For([]string{"b", "a"})
		if err != nil {
			t.Fatal(err)
		}
		classes, names, err := list.Number(nil)
		wantOutcome(t, list, classes, names, err, "[1 0] [cell wall nucleus]")
	}
}

func TestRefusals(t *testing.T) {
	for file, want := range map[string]string{
		"\n":                             "labels: the file is empty",
		"just some words here":           "columns named id and label",
		"b,1":                            `no label for "a"`,
		">b label=1\nM\n>a\nM":           "line 3, record 2 (a): the header has no label=",
		">a label=1\nM\n>a label=0\nM":   "2 labels that differ, for 1 sequences",
		"id,label\na,kinase":             "line 2 (a): the label is not a class number",
		"id,label\na,0.5":                "not a class number",
		"id;label\na;1,000":              "not a class number",
		"id,label\na,-2":                 "not a class number",
		"id,label\n\na,":                 "line 3 (a): the label is missing",
		"id,label\na,NA":                 "the label is missing",
		"id,label\na,0,1":                `line 2: the row of "a" has more cells than the header`,
		"id,label,note\na,0,97,weak":     "more cells than the header",
		"id,label\na,nucleus,membrane":   "more cells than the header",
		"id,label\na,\"0,1\"":            "line 2 (a): the label is not a class number",
		"id\tlabel\na\t[0, 2]":           "a measurement or a list",
		"id\tlabel\na\t1|2":              "a measurement or a list",
		"id\tlabel\nb\t0\na\t1,0":        "line 3 (a): the label lists several classes",
		"id\tlabel\na\tx; y\nb\ty":       "line 2 (a): the label lists several classes",
		"id,label\na,1\nb,O":             "line 3 (b): the label is not a class number, as others are",
		"id,label\nb,x\x1by":             "printable",
		"id,label\na 0,0\na 1,1":         "an id ends at the first space",
		"a.1,0\na.2,1":                   `"a" is ambiguous`,
		">a label=1\nM*K\n>b label=0\nM": "after a stop",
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
		set, err := labels.Read(strings.NewReader(file), "labels")
		if err != nil {
			return
		}
		if list, err := set.For([]string{"a", "é"}); err == nil {
			for _, assign := range []func([]string) ([]int, []string, error){
				list.Number, func(order []string) ([]int, []string, error) { return list.Match([]string{"x", ""}, order) },
			} {
				if classes, names, err := assign(nil); err == nil && (len(classes) != 2 || len(names) > 0 && slices.Max(classes) >= len(names)) {
					t.Errorf("got classes %v for names %q", classes, names)
				}
			}
		}
	})
}
