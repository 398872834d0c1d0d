package gateway

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

type inferAnswer struct {
	Model      string  `json:"model_name"`
	Version    string  `json:"model_version"`
	ID         *string `json:"id,omitempty"`
	Parameters struct {
		Residues int64  `json:"residues"`
		Warning  string `json:"warning,omitempty"`
	} `json:"parameters"`
	Outputs []tensor `json:"outputs"`
}

func (g *Gateway) infer(w http.ResponseWriter, r *http.Request) error {
	if r.Header.Get("Inference-Header-Content-Length") != "" {
		return badInputf("the gateway takes no binary tensors; send the sequences in the JSON, as with binary_data=False")
	}
	body, release, err := g.readBody(w, r)
	if err != nil {
		return err
	}
	defer release()
	request, err := parseInferRequest(body)
	if err != nil {
		return err
	}
	var outputs []*output
	done, err := g.run(r, job{
		options: request.options,
		read: func(work *work) (err error) {
			if outputs, err = chooseOutputs(work.scanner.Form(), request.outputs); err != nil {
				return err
			}
			return readTexts(work, request.sequences)
		},
		emit: func(work *work, row scores.Row) error {
			for _, o := range outputs {
				o.add(o, work, row)
			}
			return nil
		},
	})
	if err != nil {
		return err
	}
	answer := inferAnswer{Model: r.PathValue("model"), Version: done.version, ID: request.id}
	answer.Parameters.Residues, answer.Parameters.Warning = done.residues, strings.Join(slices.Concat(request.warnings, done.warnings), "\n")
	for _, o := range outputs {
		answer.Outputs = append(answer.Outputs, o.tensor(done.rows))
	}
	return writeJSON(w, http.StatusOK, answer)
}

func readTexts(w *work, texts []string) error {
	for n, text := range texts {
		residues, err := parseText(text, w.signature.Alphabet)
		if err = cmp.Or(err, w.checkLength(len(residues))); err != nil {
			return fmt.Errorf("sequence %d: %w", n+1, err)
		}
		if err := w.add(rkn.Sequence{Residues: residues}); err != nil {
			return err
		}
	}
	// Only a reader warns, as of DNA for a protein model, and the first sequence stands for all.
	first := asRecord(texts[0][:min(len(texts[0]), rkn.MaxResidues)], w.signature.Alphabet)
	_, _ = first.Next() // it has been parsed above
	w.warnings = first.Warnings()
	return nil
}

func asRecord(text, alphabet string) *rkn.SequenceReader {
	record := io.MultiReader(strings.NewReader(">sequence\n"), strings.NewReader(text))
	return rkn.NewSequenceReaderWith(record, inputName, alphabet, rkn.ReadOptions{Format: rkn.FormatFASTA, Pieces: true})
}

// parseText is [rkn.ParseResidues] for a sequence of any length.
func parseText(text, alphabet string) (residues []byte, err error) {
	if len(text) <= rkn.MaxResidues || strings.Contains(text, ">") { // which would start a second record
		return rkn.ParseResidues(text, alphabet)
	}
	pieces := asRecord(text, alphabet)
	for more := true; more; more = pieces.More() {
		piece, err := pieces.Next()
		if err != nil {
			return nil, err
		}
		residues = append(residues, piece.Residues...)
	}
	return residues, nil
}
