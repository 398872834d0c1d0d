package gateway

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/cecilia-mpc/cecilia/online"
)

// statusAbandoned is what logs commonly show for a caller that left before its answer.
const statusAbandoned = 499

// refusal is a failure that the gateway finds itself. Its text may quote the request.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return r.text }

func failf(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

func badInputf(format string, args ...any) error {
	return failf(http.StatusBadRequest, format, args...)
}

func tooLargef(format string, args ...any) error {
	return failf(http.StatusRequestEntityTooLarge, format, args...)
}

func isRefusal(err error) bool {
	_, is := errors.AsType[*refusal](err)
	return is
}

// asBadInput blames the request for an error that has no status yet.
func asBadInput(err error) error {
	if err == nil || isRefusal(err) {
		return err
	}
	return badInputf("%v", err)
}

func statusOf(err error) int {
	if own, isOwn := errors.AsType[*refusal](err); isOwn {
		return own.status
	}
	switch {
	case errors.Is(err, online.ErrDenied):
		return http.StatusForbidden
	case errors.Is(err, online.ErrNoModel):
		return http.StatusNotFound
	case errors.Is(err, online.ErrLimit), errors.Is(err, online.ErrShortStock):
		return http.StatusTooManyRequests
	case errors.Is(err, online.ErrUnavailable):
		return http.StatusServiceUnavailable
	}
	return http.StatusBadGateway
}

type errorAnswer struct {
	Error string `json:"error"`
}

func (g *Gateway) fail(w http.ResponseWriter, r *http.Request, err error) {
	_ = writeJSON(w, g.logFailure(r, err), errorAnswer{err.Error()}) // a string always encodes
}

// logFailure returns the failure's status. It logs nothing that the caller wrote: a sequence may
// stand anywhere in a request, even in place of a model's name.
func (g *Gateway) logFailure(r *http.Request, err error) (status int) {
	if status = statusOf(err); r.Context().Err() != nil && !isRefusal(err) {
		status = statusAbandoned
	}
	cause := "the caller was told why"
	if !isRefusal(err) && !errors.Is(err, online.ErrNoModel) {
		cause = err.Error()
	}
	g.options.Logger.Warn("request failed", "from", r.RemoteAddr, "route", r.Pattern, "status", status, "error", cause)
	return status
}
