package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// statusPatience bounds a call for the cluster's status, which no one caller may cancel.
const statusPatience = time.Minute

// status asks the parties once for all who ask meanwhile, since each call takes a connection.
func (g *Gateway) status(ctx context.Context) (online.Status, error) {
	answer := g.statuses.DoChan("", func() (any, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), statusPatience)
		defer cancel()
		status, err := g.client.Status(ctx)
		// Idle sessions may hold all the connections that a party allows.
		if slices.ContainsFunc(status.Parties, func(p online.PartyStatus) bool { return p.Up && p.Problem != "" }) && g.sessions.closeIdle() {
			time.Sleep(lagPause)
			return g.client.Status(ctx)
		}
		return status, err
	})
	select {
	case result := <-answer:
		return result.Val.(online.Status), result.Err
	case <-ctx.Done():
		return online.Status{}, context.Cause(ctx)
	}
}

// partiesProblem leaves out the models' problems, as one model's does not stop the others.
func partiesProblem(status online.Status) error {
	return online.Status{Parties: status.Parties}.Problem()
}

func live(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, map[string]bool{"live": true})
}

type readiness struct {
	Name  string `json:"name,omitempty"`
	Ready bool   `json:"ready"`
	Error string `json:"error,omitempty"`
}

func writeReadiness(w http.ResponseWriter, model string, problem error) error {
	if problem != nil {
		return writeJSON(w, http.StatusServiceUnavailable, readiness{model, false, problem.Error()})
	}
	return writeJSON(w, http.StatusOK, readiness{model, true, ""})
}

func (g *Gateway) ready(w http.ResponseWriter, r *http.Request) error {
	status, err := g.status(r.Context())
	if err == nil {
		err = partiesProblem(status)
	}
	return writeReadiness(w, "", err)
}

func (g *Gateway) modelReady(w http.ResponseWriter, r *http.Request) error {
	name := r.PathValue("model")
	status, err := g.status(r.Context())
	if err == nil {
		err = partiesProblem(status)
	}
	if err != nil {
		return writeReadiness(w, name, err)
	}
	at := slices.IndexFunc(status.Models, func(m online.ModelStatus) bool { return m.Name == name })
	if at < 0 {
		return failf(http.StatusNotFound, "there is no model %.70q for this key; GET /v2/models lists those that there are", name)
	}
	if r.PathValue("version") != "" {
		if _, _, err := g.describe(r); err != nil {
			return err
		}
	}
	switch model := status.Models[at]; {
	case model.Problem != "":
		err = errors.New(model.Problem)
	case model.Residues == 0 && (model.Keep == 0 || model.Paused != ""):
		err = errors.New("the model has no stock; the helper's operator can deal more")
	}
	return writeReadiness(w, name, err)
}

func (g *Gateway) serverMetadata(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, struct {
		Name       string   `json:"name"`
		Version    string   `json:"version"`
		Extensions []string `json:"extensions"`
	}{"cecilia", g.options.Version, []string{}})
}

func (g *Gateway) listModels(w http.ResponseWriter, r *http.Request) error {
	status, err := g.status(r.Context())
	if err != nil {
		return err
	}
	names := []string{}
	for _, model := range status.Models {
		names = append(names, model.Name)
	}
	// A party that cannot work may list nothing.
	if problem := partiesProblem(status); problem != nil && len(names) == 0 {
		return failf(http.StatusServiceUnavailable, "%v", problem)
	}
	return writeJSON(w, http.StatusOK, map[string][]string{"models": names})
}

// describe returns the signature and the version of the model in a request's path, as it serves now.
func (g *Gateway) describe(r *http.Request) (online.Signature, string, error) {
	s, err := g.take(r, true)
	if err != nil {
		return online.Signature{}, "", err
	}
	defer g.sessions.keep(s)
	return s.Signature(), s.version(), s.checkVersion(r)
}

func (g *Gateway) modelMetadata(w http.ResponseWriter, r *http.Request) error {
	signature, version, err := g.describe(r)
	if err != nil {
		return err
	}
	var outputs []tensorHead
	for _, output := range outputsOf(modelOf(signature).Form) {
		outputs = append(outputs, output.head(-1))
	}
	return writeJSON(w, http.StatusOK, struct {
		Name       string         `json:"name"`
		Versions   []string       `json:"versions"`
		Platform   string         `json:"platform"`
		Inputs     []tensorHead   `json:"inputs"`
		Outputs    []tensorHead   `json:"outputs"`
		Parameters map[string]any `json:"parameters"`
	}{r.PathValue("model"), []string{version}, "cecilia", []tensorHead{{inputName, typeBytes, []int64{-1}}}, outputs, parametersOf(signature)})
}

// parametersOf is flat, since the protocol's parameters are strings, numbers and booleans.
func parametersOf(signature online.Signature) map[string]any {
	_, oneStrand := scan.New(modelOf(signature), scan.Options{Strand: scan.Both})
	parameters := map[string]any{
		"alphabet": signature.Alphabet, "scores": signature.Scores, "meaning": signature.Meaning,
		"only_class": signature.OnlyClass, "both_strands": oneStrand == nil,
	}
	if signature.Length > 0 {
		parameters["length"] = signature.Length
	}
	label := "class"
	if signature.Meaning == scores.Values {
		label = "score"
	}
	for n, name := range signature.ClassNames {
		parameters[fmt.Sprint(label, "_", n)] = name
	}
	return parameters
}
