package service

import (
	"context"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/serial"
)

// Serials tells any registered service the status of certificates, in JSON.
type Serials struct{ CA *ca.Authority }

// AddTo adds the operations.
func (s Serials) AddTo(r edge.Routes, _ page.Browser) {
	const tag = "Status by serial"
	edge.Register(r.API, tag, r.ForService("GET /v1/service/status/{serial}", "getSerialStatus", "Get a phone certificate's status"), s.one)
	edge.Register(r.API, tag, r.ForService("POST /v1/service/status", "getSerialStatuses", "Get the status of up to 1,000 phone certificates"), s.many)
}

var serialReasons = map[ca.Reason]v1.Reason{
	ca.Unspecified: "unspecified", ca.KeyCompromise: "key_compromise", ca.CACompromise: "ca_compromise", ca.AffiliationChanged: "affiliation_changed",
	ca.Superseded: "superseded", ca.CessationOfOperation: "cessation_of_operation", ca.CertificateHold: "certificate_hold",
}

func (s Serials) statuses(ctx context.Context, numbers ...serial.Number) ([]v1.SerialStatus, error) {
	reports, err := s.CA.Reports(ctx, numbers)
	statuses := make([]v1.SerialStatus, len(reports))
	for i, r := range reports {
		statuses[i] = v1.SerialStatus{Serial: r.Serial.String(), Status: v1.Standing(r.Standing), Since: r.Since}
		if r.Since != nil {
			statuses[i].Reason = serialReasons[r.Reason]
		}
	}
	return statuses, err
}

type oneSerialInput struct {
	Serial string `path:"serial" doc:"In hex."`
}

func (s Serials) one(ctx context.Context, in *oneSerialInput) (v1.SerialStatus, error) {
	number, err := serial.Parse(in.Serial)
	if err != nil {
		return v1.SerialStatus{}, fault.ErrInvalid.Withf("%v", err)
	}
	statuses, err := s.statuses(ctx, number)
	if err != nil {
		return v1.SerialStatus{}, err
	}
	return statuses[0], nil
}

type manySerialsInput struct{ Body v1.SerialQuery }

func (s Serials) many(ctx context.Context, in *manySerialsInput) (answer v1.SerialStatuses, err error) {
	numbers := make([]serial.Number, len(in.Body.Serials))
	for i, text := range in.Body.Serials {
		if numbers[i], err = serial.Parse(text); err != nil {
			return answer, fault.ErrInvalid.Withf("serials[%d]: %v", i, err)
		}
	}
	answer.Statuses, err = s.statuses(ctx, numbers...)
	return answer, err
}
