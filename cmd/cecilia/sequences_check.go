package main

import (
	"cmp"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

// openScan checks and counts what scanFlags make of the files at paths, or of standard
// input for "-", and prints any warnings. The caller must Close the result.
func openScan(c *cli.Context, paths []string, model online.Signature) (*sequenceFile, error) {
	inputs, err := openInputs(c, paths)
	if err != nil {
		return nil, err
	}
	file, err := checkInputs(c, inputs, model)
	if err != nil {
		closeInputs(inputs)
	}
	return file, err
}

// checkInputs is openScan for inputs that are open already.
func checkInputs(c *cli.Context, inputs []*input, model online.Signature) (*sequenceFile, error) {
	scanner, err := newScanner(c, model)
	if err != nil {
		return nil, err
	}
	file := &sequenceFile{source: &source{
		inputs: inputs, dropped: make([]recordSet, len(inputs)), format: inputFormat(c), model: model, scanner: scanner,
	}}
	if model.Length == 0 { // a network pads by itself
		file.padTo = c.Int("pad-to")
	}
	check := &firstPass{recordCount: recordCount{c: c}, file: file}
	for n := 0; n < len(inputs) && err == nil; n++ {
		windows, residues := file.Count, file.Residues
		err = check.input(n)
		file.counted = append(file.counted, extent{file.Count - windows, file.Residues - residues})
	}
	if err := check.verdict(err); err != nil {
		return nil, err
	}
	check.warn()
	return file, nil
}

// firstPass judges and counts whole records, however many pieces they come in.
type firstPass struct {
	recordCount
	file *sequenceFile

	short      int64 // rows of fewer residues than an RKN's k
	firstShort string
}

func (p *firstPass) input(n int) error {
	var length int64 // of the record so far
	dropped := &p.file.dropped[n]
	reader := p.file.reader(n, func(fault *rkn.RecordError) {
		if p.refuse(fault); length > 0 {
			dropped.add(fault.Record)
		}
		length = 0
	})
	return p.read(reader, func(piece rkn.Sequence) {
		if length += int64(len(piece.Residues)); reader.More() {
			return
		}
		if err := p.record(piece.ID, length); err != nil {
			p.refuse(fmt.Errorf("%s: line %d, record %d (%.60s): %w", p.file.inputs[n].name, reader.Line(), reader.Record(), printable.Escape(piece.ID), err))
			dropped.add(reader.Record())
		}
		length = 0
	})
}

// record counts in a record, unless it is too long for the model.
func (p *firstPass) record(id string, length int64) error {
	model := p.file.model
	rows, each := p.file.scanner.Count(length)
	if limit := cmp.Or(model.Length, rkn.MaxResidues); each > int64(limit) {
		return fmt.Errorf("the sequence is longer than the limit of %d residues, with %d; --window scores it in parts", limit, length)
	}
	if each < int64(model.Kmer) {
		p.short, p.firstShort = p.short+rows, cmp.Or(p.firstShort, id)
	}
	p.good++
	p.file.count(rows, int(each))
	return nil
}

func (p *firstPass) warn() {
	if p.short > 0 {
		warnf(p.c, "%d of %d %s are shorter than the model's k of %d, so their scores are its bias alone; the first is %.60q",
			p.short, p.file.Count, p.file.noun(), p.file.model.Kmer, p.firstShort)
	}
	if options := p.file.scanner.Options(); options.Step > options.Window {
		warnf(p.c, "--step is longer than --window, so the residues between windows are not scored")
	}
}

// recordSet holds numbers of records, in a bit each.
type recordSet []byte

func (s *recordSet) add(record int) {
	*s = append(*s, make([]byte, max(0, record/8+1-len(*s)))...)
	(*s)[record/8] |= 1 << (record % 8)
}

func (s *recordSet) has(record int) bool {
	return record/8 < len(*s) && (*s)[record/8]&(1<<(record%8)) != 0
}
