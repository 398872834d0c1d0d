package gateway

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strconv"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
)

const (
	maxFiles = 1000
	// maxSkipped bounds the bad records of a request, since the page names each.
	maxSkipped = 10_000
)

// upload is the page's request: files as a form's parts, and settings in the query.
type upload struct {
	body     []byte
	boundary string
	scan     scan.Options
	format   rkn.InputFormat
	skipBad  bool
}

func parseUpload(r *http.Request, body []byte) (upload, error) {
	query := r.URL.Query()
	u := upload{body: body, format: rkn.InputFormat(query.Get("input_format")), skipBad: query.Get("skip_bad") == "true"}
	u.scan.Strand = scan.Strand(query.Get("strand"))
	for name, number := range map[string]*int{"window": &u.scan.Window, "step": &u.scan.Step} {
		var err error
		if *number, err = strconv.Atoi(cmp.Or(query.Get(name), "0")); err != nil {
			return u, badInputf("the %s is %.40q, expected a whole number", name, query.Get(name))
		}
	}
	_, parameters, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if u.boundary = parameters["boundary"]; u.boundary == "" {
		return u, badInputf("the request is not multipart/form-data")
	}
	return u, asBadInput(cmp.Or(u.scan.Validate(), u.format.Validate()))
}

// read takes the files one after another.
func (u upload) read(ctx context.Context, w *work) error {
	parts := multipart.NewReader(bytes.NewReader(u.body), u.boundary)
	for files := 0; ; files++ {
		file, err := parts.NextRawPart()
		ended := err == io.EOF // a form that is cut short gives a wrapped one
		switch {
		case ended && len(w.sequences) > 0:
			return nil
		case ended && len(w.skipped) > 0:
			return fmt.Errorf("every record is bad; the first: %s", w.skipped[0])
		case ended:
			return errors.New("there is no sequence")
		case err != nil:
			return err
		case files == maxFiles:
			return tooLargef("the request has over the gateway's limit of %d files", maxFiles)
		}
		if err := u.readFile(ctx, w, file, fmt.Sprintf("%.100s", cmp.Or(file.FileName(), "the input"))); err != nil {
			return err
		}
	}
}

func (u upload) readFile(ctx context.Context, w *work, file io.Reader, name string) error {
	// The reader goes on by itself after a bad record, so only its input can stop it.
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var residues []byte // of the record so far
	skip := func(fault error) {
		if residues = nil; len(w.skipped) < maxSkipped {
			w.skipped = append(w.skipped, fault.Error())
		} else {
			stop(tooLargef("over %d records are bad; the first: %s", maxSkipped, w.skipped[0]))
		}
	}
	options := rkn.ReadOptions{Format: u.format, Pieces: true}
	if u.skipBad {
		options.Bad = func(fault *rkn.RecordError) { skip(fault) }
	}
	records := rkn.NewSequenceReaderWith(stoppable{ctx, file}, name, w.signature.Alphabet, options)
	for {
		piece, err := records.Next()
		if err = cmp.Or(context.Cause(ctx), err, w.hold(len(piece.ID)+len(piece.Residues))); errors.Is(err, io.EOF) {
			w.warnings = append(w.warnings, records.Warnings()...)
			return nil
		} else if err != nil {
			return err
		}
		if residues = append(residues, piece.Residues...); records.More() {
			continue
		}
		if err = w.checkLength(len(residues)); err != nil {
			err = fmt.Errorf("%s: line %d, record %d (%.80s): %w", name, records.Line(), records.Record(), piece.ID, err)
		}
		switch {
		case err == nil:
			err, residues = w.add(rkn.Sequence{ID: piece.ID, Residues: residues}), nil
		case u.skipBad:
			skip(err)
			continue
		}
		if err != nil {
			return err
		}
	}
}

// stoppable fails once its context has ended.
type stoppable struct {
	ctx context.Context
	io.Reader
}

func (s stoppable) Read(p []byte) (int, error) {
	if s.ctx.Err() != nil {
		return 0, context.Cause(s.ctx)
	}
	return s.Reader.Read(p)
}
