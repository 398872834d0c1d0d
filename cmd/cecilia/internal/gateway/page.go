package gateway

import (
	"bytes"
	"cmp"
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"path"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// The page's routes are under /page/. They serve the page of the same build, and no other program.

//go:embed page
var pageFiles embed.FS

// mediaTypes does not depend on the machine's own table, which may have a type that browsers refuse for a script.
var mediaTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
}

// partPause is the least time between the parts of a table, after the first.
const partPause = 100 * time.Millisecond

func (g *Gateway) routePage() {
	g.openRoute(http.MethodGet, "/{$}", pageFile)
	g.openRoute(http.MethodGet, "/page/{file}", pageFile)
	g.route(http.MethodGet, "/page/status", g.pageStatus)
	g.route(http.MethodPost, "/page/models/{model}/table", g.table)
}

func pageFile(w http.ResponseWriter, r *http.Request) error {
	name := cmp.Or(r.PathValue("file"), "index.html")
	text, err := fs.ReadFile(pageFiles, "page/"+name)
	if err != nil {
		return failf(http.StatusNotFound, "the page has no such file")
	}
	w.Header().Set("Content-Type", mediaTypes[path.Ext(name)])
	_ = send(w, text) // as in writeJSON
	return nil
}

func (g *Gateway) pageStatus(w http.ResponseWriter, r *http.Request) error {
	status, err := g.status(r.Context())
	answer := struct {
		Models   []online.ModelStatus `json:"models"`
		Quota    *online.Quota        `json:"quota,omitempty"`
		Problem  string               `json:"problem,omitempty"`
		MaxBytes int64                `json:"max_bytes"`
	}{Models: status.Models, Quota: status.Quota, MaxBytes: g.options.MaxBytes}
	if err = cmp.Or(err, partiesProblem(status)); err != nil {
		answer.Problem = err.Error()
	}
	return writeJSON(w, http.StatusOK, answer)
}

// event is a line of the answer to the page: a plan, any number of parts, and then done or an error.
type event struct {
	Plan  *plan  `json:"plan,omitempty"`
	Part  *part  `json:"part,omitempty"`
	Done  bool   `json:"done,omitempty"`
	Error string `json:"error,omitempty"`
}

type plan struct {
	Sequences int      `json:"sequences"`
	Rows      int64    `json:"rows"`
	Residues  int64    `json:"residues"`
	Windows   bool     `json:"windows"`
	Warnings  []string `json:"warnings,omitempty"`
	Skipped   []string `json:"skipped,omitempty"`
}

// part holds rows in every format, so that the page writes none itself and the gateway keeps no result.
type part struct {
	Texts     map[scores.Format]string `json:"texts"`
	Sequences []int64                  `json:"sequences"` // the index of each row's
	Residues  int64                    `json:"residues"`
}

// table scores the files of a form, and sends the rows as they come.
func (g *Gateway) table(w http.ResponseWriter, r *http.Request) error {
	body, release, err := g.readBody(w, r)
	if err != nil {
		return err
	}
	defer release()
	files, err := parseUpload(r, body)
	if err != nil {
		return err
	}
	stream := &tableStream{out: w}
	_, err = g.run(r, job{options: files.scan, read: func(work *work) error { return files.read(r.Context(), work) }, emit: stream.add})
	if stream.tables == nil {
		return err
	}
	last := event{Done: true}
	if err = cmp.Or(err, stream.flush()); err != nil {
		g.logFailure(r, err)
		last = event{Error: err.Error()}
	}
	_ = stream.send(last) // as in writeJSON
	return nil
}

// tableStream begins its answer with the first row, so a failure before that has a status of its own.
type tableStream struct {
	out     http.ResponseWriter
	tables  map[scores.Format]*textTable
	part    part
	flushed time.Time
}

type textTable struct {
	*scores.Writer
	text bytes.Buffer
}

func (s *tableStream) start(w *work) error {
	form, formats := w.scanner.Form(), []scores.Format{scores.TSV, scores.CSV, scores.JSONL}
	if form.Windows {
		formats = append(formats, scores.BED)
	}
	tables := map[scores.Format]*textTable{}
	for _, format := range formats {
		table, err := &textTable{}, error(nil)
		if table.Writer, err = scores.NewWriterWith(&table.text, format, form); err != nil {
			return err
		}
		tables[format] = table
	}
	s.tables = tables
	s.out.Header().Set("Content-Type", "application/x-ndjson")
	return s.send(event{Plan: &plan{len(w.sequences), w.rows, w.residues, form.Windows, w.warnings, w.skipped}})
}

func (s *tableStream) add(w *work, row scores.Row) error {
	if s.tables == nil {
		if err := s.start(w); err != nil {
			return err
		}
	}
	for _, table := range s.tables {
		if err := table.WriteRow(row); err != nil {
			return failf(http.StatusBadGateway, "%v", err) // a refusal is not logged, and this names an id
		}
	}
	s.part.Sequences, s.part.Residues = append(s.part.Sequences, w.origin()), s.part.Residues+w.cost(row.End-row.Start+1)
	if time.Since(s.flushed) < partPause {
		return nil
	}
	return s.flush()
}

func (s *tableStream) flush() error {
	ready := s.part
	if s.part, s.flushed = (part{}), time.Now(); len(ready.Sequences) == 0 {
		return nil
	}
	ready.Texts = map[scores.Format]string{}
	for format, table := range s.tables {
		_ = table.Flush() // to memory
		ready.Texts[format] = table.text.String()
		table.text.Reset()
	}
	return s.send(event{Part: &ready})
}

func (s *tableStream) send(e event) error {
	text, _ := json.Marshal(e) // strings and integers always encode
	if err := send(s.out, append(text, '\n')); err != nil {
		return err
	}
	return http.NewResponseController(s.out).Flush()
}
