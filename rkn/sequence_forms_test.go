package rkn_test

import (
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
)

func TestSequencesWithoutHeaders(t *testing.T) {
	const wide, fasta, lines = long1 + long1, rkn.FormatFASTA, rkn.FormatLines
	for _, c := range []struct {
		format              rkn.InputFormat
		file, want, warning string
	}{
		{"", "GLFDK\nKKWYA\nMHEDP\n", "1:GLFDK 2:KKWYA 3:MHEDP", ""},
		{"", "# peptides\nglfdk\n\n; more\nKKW*\n", "1:GLFDK 2:KKW", ""},
		{"", long1 + "\n" + long1 + "\n" + long1, "1:" + long1 + " 2:" + long1 + " 3:" + long1, ""},
		{"", wide + "\n" + wide + "K\nMK", "1:" + wide + " 2:" + wide + "K 3:MK", ""},
		{"", wide + "\n" + wide + "\nMK", "1:" + wide + wide + "MK", "--input-format lines"},
		{"", wide + "\n" + wide, "1:" + wide + wide, "--input-format lines"},
		{"", wide[1:] + "\n" + wide[1:], "1:" + wide[1:] + " 2:" + wide[1:], ""},
		{"", "# sequence\n" + wide + "\nMK", "1:" + wide + "MK", "--input-format lines"},
		{fasta, wide + "\n" + wide, "1:" + wide + wide, ""},
		{fasta, "MKVL\nWY\n", "1:MKVLWY", ""},
		{lines, wide + "\n" + wide, "1:" + wide + " 2:" + wide, ""},
		{"", long1 + "\n" + long1 + "\nMK", "1:" + long1 + " 2:" + long1 + " 3:MK", "look wrapped"},
		{"", wide + "\nMK\n" + wide + "\nHE", "1:" + wide + " 2:MK 3:" + wide + " 4:HE", "look wrapped"},
		{"", " 1 mkvlwhedpt srqnicfgay\n21 mkv\n", "1:MKVLWHEDPTSRQNICFGAYMKV", "read as one sequence"},
		{"", "MKVLW 5\nHEDPT 10\nSR\n", "1:MKVLWHEDPTSR", "read as one sequence"},
		{"", "MKVLWHEDPT SRQNICFGAY MK", "1:MKVLWHEDPTSRQNICFGAYMK", ""},
		{"", "KRAS GLFDK\nEGFR KKWYA", "1:KRASGLFDK 2:EGFRKKWYA", "blanks within the line"},
		{"", "PEPTIDE", "1:PEPTIDE", ""},
		{"", "PEPTIDE\nGLFDK", "1:PEPTIDE 2:GLFDK", "--input-format table"},
		{rkn.FormatTable, "PEPTIDE\nGLFDK", "1:GLFDK", ""},
		{rkn.FormatTable, "KKW\nGLFDK", "1:KKW 2:GLFDK", ""},
		{"", "Kinases\nGLFDK", "1:KINASES 2:GLFDK", "looks like a word"},
	} {
		wantRecords(t, protein, c.format, c.file, c.want, c.warning)
	}
}

func TestTablesWithAnySeparatorAndTitle(t *testing.T) {
	const rows = "a¦" + long1 + "¦1\n\n# a comment\nb¦glfdk¦0\n"
	for _, separator := range []string{"\t", ",", ";", "|", " ", "   ", ", ", " | "} {
		for _, top := range []string{
			"id¦sequence¦label\n", `"ID"¦"Sequence"¦"Class"` + "\n", "#name¦seq¦y\n", "ID¦SEQUENCE¦LABEL\n", "Entry¦aa_seq¦label\n",
			"Protein sequence export\n\nid¦sequence¦label\n", "Sequences\nsep=;\n# by id, sequence\nid¦sequence¦label\n",
		} {
			wantRecords(t, protein, "", strings.ReplaceAll(top+rows, "¦", separator), "a:"+long1+"=1 b:GLFDK=0", "")
		}
	}
}

func TestTables(t *testing.T) {
	const both = "a:" + long1 + " b:" + long2
	expand := strings.NewReplacer("①", long1, "②", long2)
	for _, c := range [][3]string{
		{"sequence\tlabel\n①\t1\nGLF\t0\n", "1:①=1 2:GLF=0"},
		{",id,sequence\n0,a,①\n1,b,②\n", both},
		{",sequence\n0,①\n1,②\n", "1:① 2:②"},
		{"\"\",\"sequence\"\n\"a\",\"①\"\n\"b\",\"②\"\n", both},
		{"length\tsequence\na\t25\t①\nb\t27\t②\n", both},
		{"Entry\tEntry Name\tLength\tSequence\na\tA_HUMAN\t25\t①\nb\tB_HUMAN\t27\t②\n", both},
		{"protein,Sequence (aa),sequence_length\na,①,25\nb,②,27\n", both},
		{"sequence_name,protein\nKRAS,①\n", "KRAS:①"},
		{"id,note,sequence\na,\"one, \"\"two\"\"\nthree\",①\nb,,\"GSHMYAGFCINQ\nRSTPDEHWLVKMGSH\"\n", both},
		{"id,sequence\na,①\n,,\nid,sequence\nb,②\n", both},
		{"id,sequence,\na,①,a note\nb,②,\n", both},
		{"id,sequence\n>a,①\n>b,②\n", both},
		{"id,sequence\nseq 1,GLF\n#2,KKW\n,HED\n", "seq 1:GLF #2:KKW 3:HED"},
		{"sequence\nGLF\nKKW\n", "1:GLF 2:KKW"},
		{"Peptides\nGLF\nKKW\n", "1:GLF 2:KKW"},
		{"sequence,label\nGLF,0,1\nKKW,\"1,2\"\nHED,cell wall\nMK,\n", "1:GLF=0,1 2:KKW=1,2 3:HED=cell wall 4:MK"},
		{"sequence;label\nGLF;0,97\n", "1:GLF=0,97"},
		{"id,peptide,sequence\na,GLF,①\n", "a:①", "column 2 seems to hold sequences too"},

		// Without a header.
		{"alpha\t①\n", "alpha:①"},
		{"alpha ①\n", "alpha:①"},
		{"seq\tGLF\n", "seq:GLF"},
		{"seq\tGLF\nseq\tKKW\n", "seq:GLF seq:KKW"},
		{"Sequence\n①①\n①①\nMK\n", "1:①① 2:①① 3:MK", "look wrapped"},
		{"my_seq,①\nb,②\n", "my_seq:① b:②"},
		{"KRAS\t①\nEGFR\t②\n", "KRAS:① EGFR:②"},
		{"①\ta\n②\tb\n", both},
		{"GLF,1\nKKW,0\n", "1:GLF=1 2:KKW=0"},
		{"GLF 1\nKKW 0\n", "1:GLF=1 2:KKW=0"},
		{"1 GLF\n2 KKW\n", "1:GLF 2:KKW"},
		{"pep1 GLF\npep2 KKW\n", "pep1:GLF pep2:KKW"},
		{"x,GLF,nucleus\ny,KKW,nucleus\n", "x:GLF=nucleus y:KKW=nucleus"},
		{"a,①,25\nb,②,27\n", both},
		{"a\t10\t35\t①\nb\t10\t37\t②\n", both},
		{"\"GLF\"\n\"KKW\"\n", "1:GLF 2:KKW"},
		{"GLF,\nKKW,\n", "1:GLF 2:KKW"},
		{"KRAS,GLFDKKWYA\n", "KRAS:GLFDKKWYA", "column 2 was read"},
		{"name,chain,label\na,①,1\n", "a:①=1", "column 2 was read"},
		{"My export\na,①\nb,②\n", both, "skipped as a title"},
		{"Sequences\na,①\nb,②\n", both, "skipped as a title"},

		// Titles of FASTA files.
		{"Protein sequence\n>a\n①\n>b\n②\n", both, "skipped as a title"},
		{"# id, sequence\n>a\n①\n>b\n②\n", both},
		{"Batch 1 2\n>a\n①\n>b\n②\n", both, "skipped as a title"},
	} {
		wantRecords(t, protein, "", expand.Replace(c[0]), expand.Replace(c[1]), c[2])
	}
	wantRecords(t, dna, "", "x\tacgtn\ny\tggcc\n", "x:ACGT? y:GGCC", "")
	wantRecords(t, protein, rkn.FormatTable, "p1\t1\t9\tGLF\n", "p1:GLF", "")
}

func TestANameWithSpacesIsNotCutInSilence(t *testing.T) {
	wantRecords(t, protein, "", ">a label=cell wall\nMK", "a:MK=cell", "in quotes")
	for header, label := range map[string]string{
		`label="cell wall" human`: "cell wall", "[label=cell wall]": "cell wall", "label=wall OS=Homo sapiens": "wall", "label=1 kinase": "1",
	} {
		wantRecords(t, protein, "", ">a "+header+"\nMK", "a:MK="+label, "")
	}
}

func TestAGivenFormatIsHeldTo(t *testing.T) {
	files := map[rkn.InputFormat]string{
		rkn.FormatFASTA: ">a\nGLF\n", rkn.FormatFASTQ: "@a\nGLF\n+\nIII\n", rkn.FormatTable: "id,sequence\na,GLF\n",
	}
	for form, file := range files {
		for _, given := range []rkn.InputFormat{rkn.FormatFASTA, rkn.FormatFASTQ, rkn.FormatLines, rkn.FormatTable} {
			if given == form {
				wantRecords(t, protein, given, file, "a:GLF", "")
			} else {
				wantError(t, readWith(strings.NewReader(file), protein, rkn.ReadOptions{Format: given}).err, "is given as "+string(given))
			}
		}
	}
	wantError(t, readWith(strings.NewReader("a\tGLF\n"), protein, rkn.ReadOptions{Format: rkn.FormatLines}).err, "looks like a table")
	wantError(t, readWith(strings.NewReader(cleanFile), protein, rkn.ReadOptions{Format: "sam"}).err, "unknown input format")
}

// These look a little like the bad records, and the release read them rightly.
func TestLookalikesAreStillRead(t *testing.T) {
	for _, c := range [][3]string{
		{"MKV\n#comment\n# FLQ\n#TODO\n#END\n####\n#-----\n#70\t1\n!note to self\n;HEDP\nLW", "MKVLW", "may be residues"},
		{"MKV\n#comment\n# FLQ\n#TODO\n#alignment filtered with hmmalign\n;HEDP\nLW", "MKVLW"},
		{"MKV\n#>old\n#" + long1, "MKV"},
		{"MKVL\nMK\n#RAT\n>b\nHE", "MKVLMK b:HE", "may be residues"},
		{"MKVL\n\n#KINASES\n>b\nHE", "MKVL b:HE", "may be residues"},
		{"MKVL\n#NEGATIVES\n>b\nHE", "MKVL b:HE", "may be residues"},
		{"MKVL\n\x00>b\nHE\n\x00", "MKVL b:HE"},
		{"Lauryl-GIGKF", "LA?RYLGIGKF", "end group"},
		{"GIG-Cys-KF", "GIGCYSKF", "end group"},
		{"mkv\n#flq", "MKV", "may be residues"},
		{long1 + "\nNA", long1 + "NA"},
		{"NA", "NA", "placeholder"},
		{"ALAALAALAALA", "ALAALAALAALA"},
		{"SERVAL", "SERVAL"},
		{"--ALA--SER-", "ALASER"},
		{"H--GIGK-Ac--", "HGIGKAC"},
		{"Ac-gtACGTACGTACGTACGTAC", "ACGTACGTACGTACGTACGTAC", "looks like DNA"},
		{"H-GIGKF", "HGIGKF", "end group"},
		{"MKvlWY-HEdp", "MKVLWYHEDP"},
		{"Mkvlwhedpt srqnicfgay mk", "MKVLWHEDPTSRQNICFGAYMK"},
		{"MKV LWY HE", "MKVLWYHE"},
		{"MKVL.", "MKVL"},
		{"MK.VL", "MKVL", "if it is a stop"},
		{"MK.VL\n>b\nMKV", "MKVL b:MKV", "record 1 (a): a dot"},
		{"MK.VL\n>b\nMKwVL", "MKVL b:MKWVL"},
		{"MK.V-L\n>b\nMK", "MKVL b:MK"},
		{"MK\n>ss_1\n" + long1, "MK ss_1:" + long1},
		{"MK\n>ss_mine\nCCHHHHHHEEC", "MK", "secondary structure"},
	} {
		wantRecords(t, protein, "", ">a\n"+c[0], "a:"+c[1], c[2])
	}
	wantRecords(t, dna, "", ">a\nAc-GT\n>ss_2\nCCGGTTCCGGTT", "a:ACGT ss_2:CCGGTTCCGGTT", "")
}
