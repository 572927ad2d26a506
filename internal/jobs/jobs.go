// Package jobs runs background work on River. A job is queued in the
// transaction that causes it and may run more than once, so work must be
// repeatable.
package jobs

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivertype"

	"github.com/inro-pki/inro/internal/db"
)

// A Queue takes jobs and works them. Register all work before Start.
type Queue struct {
	client  *river.Client[db.Tx]
	workers *river.Workers
	chores  []*chore
}

// A Job is the arguments of some work, stored as JSON. Its Kind never changes.
type Job = river.JobArgs

// Outbound is embedded in a job that calls a relying service. Such jobs have workers
// of their own, so that an outage elsewhere never delays a revocation.
type Outbound struct{}

// InsertOpts implements river.JobArgsWithInsertOpts.
func (Outbound) InsertOpts() river.InsertOpts { return river.InsertOpts{Queue: outboundQueue} }

// Push is embedded in a job that calls the push service, which a relying service
// that hangs must not delay.
type Push struct{}

// InsertOpts implements river.JobArgsWithInsertOpts.
func (Push) InsertOpts() river.InsertOpts { return river.InsertOpts{Queue: pushQueue} }

// Bulk is embedded in a job that calls a relying service, comes in crowds, and can wait.
type Bulk struct{}

// InsertOpts implements river.JobArgsWithInsertOpts.
func (Bulk) InsertOpts() river.InsertOpts { return river.InsertOpts{Queue: bulkQueue} }

const (
	bulkQueue     = "bulk"
	pushQueue     = "push"
	choreQueue    = "chores"
	outboundQueue = "outbound"
	jobTimeout    = 30 * time.Minute
)

var queues = map[string]river.QueueConfig{
	river.QueueDefault: {MaxWorkers: 3},
	outboundQueue:      {MaxWorkers: 32},
	bulkQueue:          {MaxWorkers: 8},
	pushQueue:          {MaxWorkers: 8},
	choreQueue:         {MaxWorkers: 8}, // more than there are chores that call out
}

// New returns a queue that takes jobs at once, and works them after Start.
func New(database *db.DB, log *slog.Logger) (*Queue, error) {
	q := &Queue{workers: river.NewWorkers()}
	Handle(q, q.doChore)
	var err error
	q.client, err = river.NewClient(riverpgxv5.New(database.Pool), &river.Config{
		Workers:      q.workers,
		Queues:       queues,
		JobTimeout:   jobTimeout,
		Logger:       slog.New(warnings{log.Handler()}),
		ErrorHandler: reporter{log},
	})
	if err != nil {
		return nil, fmt.Errorf("setting up the job queue: %w", err)
	}
	return q, nil
}

// Handle says how to work one kind of job. A failed job is retried with back-off.
func Handle[J Job](q *Queue, work func(context.Context, J) error) {
	river.AddWorker(q.workers, river.WorkFunc(func(ctx context.Context, job *river.Job[J]) error {
		return work(ctx, job.Args)
	}))
}

// Add queues a job, which exists only if the transaction commits.
func (q *Queue) Add(ctx context.Context, tx db.Tx, job Job) error {
	if _, err := q.client.InsertTx(ctx, tx, job, nil); err != nil {
		return fmt.Errorf("queueing %s: %w", job.Kind(), err)
	}
	return nil
}

// Start begins working. The context only bounds the start: Stop ends the work.
func (q *Queue) Start(ctx context.Context) error {
	if err := q.client.Start(context.WithoutCancel(ctx)); err != nil {
		return fmt.Errorf("starting the job queue: %w", err)
	}
	return nil
}

// Stop lets running jobs finish for the grace period, then cancels them.
func (q *Queue) Stop(grace time.Duration) error {
	var err error
	for _, stop := range []func(context.Context) error{q.client.Stop, q.client.StopAndCancel} {
		ctx, cancel := context.WithTimeout(context.Background(), grace)
		err = stop(ctx)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) {
			break
		}
	}
	return err
}

// warnings drops River's routine messages.
type warnings struct{ slog.Handler }

func (w warnings) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && w.Handler.Enabled(ctx, level)
}

type reporter struct{ log *slog.Logger }

func (r reporter) HandleError(ctx context.Context, job *rivertype.JobRow, err error) *river.ErrorHandlerResult {
	r.log.ErrorContext(ctx, "job failed", "kind", job.Kind, "attempt", job.Attempt, "error", err)
	return nil
}

func (r reporter) HandlePanic(ctx context.Context, job *rivertype.JobRow, value any, trace string) *river.ErrorHandlerResult {
	return r.HandleError(ctx, job, fmt.Errorf("panic: %v\n%s", value, trace))
}
