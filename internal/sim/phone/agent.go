package phone

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/tsm/seram"
)

// again repeats a call that got no answer or a passing error. Every call of the
// API may be repeated.
func again[T any](ctx context.Context, retries int, call func() (T, error)) (T, error) {
	for attempt := 0; ; attempt++ {
		out, err := call()
		problem, _ := errors.AsType[*v1.Problem](err)
		passing := errors.Is(err, client.ErrTransport) ||
			problem != nil && (problem.Status == http.StatusTooManyRequests || problem.Status >= http.StatusInternalServerError)
		if !passing || attempt == retries {
			return out, err
		}
		select {
		case <-ctx.Done():
			return out, err
		case <-time.After(100 * time.Millisecond << attempt):
		}
	}
}

// maxOrders ends a session that the server would never stop.
const maxOrders = 64

// Relay is SERAM's Local Agent: it carries a session's APDUs between the server
// and the element, without reading them, and returns the session as it ended.
func (a *App) Relay(ctx context.Context, s v1.Session, element id.Element) (v1.Session, error) {
	_, err := again(ctx, a.Retries, func() (seram.Agreement, error) {
		return a.Server.Handshake(ctx, s, seram.Handshake{SecureElements: []seram.SecureElement{{Type: "eSE", ID: string(element)}}})
	})
	if err != nil {
		return v1.Session{}, err
	}
	c := &channel{element: a.chip()}
	defer c.close()
	var result v1.Session
	report := seram.Report{Status: seram.AgentStatus{State: seram.Polling}}
	for range maxOrders {
		var order seram.Order
		if order, err = again(ctx, a.Retries, func() (seram.Order, error) { return a.Server.Report(ctx, s, report) }); err != nil {
			break
		}
		var stop bool
		if report, stop, err = obey(c, order, &result); stop || err != nil {
			break
		}
	}
	switch {
	case result.Progress == v1.Done: // even if the tidying up after it was cut off
		return result, nil
	case result.Problem != nil:
		return result, result.Problem
	case err == nil:
		err = errors.New("the session ended without a result")
	}
	return result, err
}

func obey(c *channel, order seram.Order, result *v1.Session) (report seram.Report, stop bool, err error) {
	report.Status.State = seram.Processed
	for _, command := range order.Commands {
		switch command.Type {
		case seram.Start:
		case seram.Stop:
			return report, true, nil
		case seram.Notify:
			if err := json.Unmarshal([]byte(command.Notification), result); err != nil {
				return report, true, fmt.Errorf("reading the server's notification: %w", err)
			}
		case seram.APDUs:
			response := seram.RAMResponse{Type: seram.ResponseType, APDUs: []seram.APDU{}}
			for _, apdu := range command.APDUs {
				answer := c.Transmit(apdu)
				if answer == nil {
					break // a refusal does not stop the list; a failure to transmit does
				}
				response.APDUs = append(response.APDUs, answer)
			}
			report.Responses = append(report.Responses, response)
			report.Status.Executed++
		}
	}
	return report, false, nil
}
