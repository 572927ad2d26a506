// Package web is how the stand-ins answer HTTP.
package web

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	v1 "github.com/inro-pki/inro/api/v1"
)

// Refuse is the error of a request that a stand-in will not carry out.
func Refuse(detail string) error {
	return &v1.Problem{
		Type: "urn:inro:problem:sandbox_refused", Code: "sandbox_refused", Status: http.StatusUnprocessableEntity,
		Title: "the sandbox refused the request", Detail: detail,
	}
}

// JSON makes a handler of a function. A sandbox has nothing to hide, so every
// error is told.
func JSON[In, Out any](do func(context.Context, In) (Out, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var in In
		if err := json.NewDecoder(r.Body).Decode(&in); err != nil {
			Fail(w, Refuse(err.Error()))
			return
		}
		out, err := do(r.Context(), in)
		if err != nil {
			Fail(w, err)
			return
		}
		Write(w, http.StatusOK, "application/json", out)
	}
}

// Fail answers with a problem.
func Fail(w http.ResponseWriter, err error) {
	problem, ok := errors.AsType[*v1.Problem](err)
	if !ok {
		problem = &v1.Problem{
			Type: "urn:inro:problem:sandbox_failed", Code: "sandbox_failed", Status: http.StatusInternalServerError,
			Title: "the sandbox failed", Detail: err.Error(),
		}
	}
	Write(w, problem.Status, problem.ContentType(""), problem)
}

// Write answers with a body in JSON.
func Write[T any](w http.ResponseWriter, status int, contentType string, body T) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the caller has gone if this fails
}
