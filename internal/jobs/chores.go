package jobs

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/riverqueue/river"
)

// A chore is work that comes round with time. It finds what is due by the
// injected clock, so running it early or twice does no harm.
type chore struct {
	name    string
	do      func(context.Context) error
	running sync.Mutex
}

// run needs the running lock, and releases it.
func (c *chore) run(ctx context.Context) error {
	defer c.running.Unlock()
	if err := c.do(ctx); err != nil {
		return fmt.Errorf("%s: %w", c.name, err)
	}
	return nil
}

type choreJob struct {
	Name string `json:"name"`
}

func (choreJob) Kind() string { return "chore" }

// Every has one replica do a chore at start-up and then at each interval.
func (q *Queue) Every(interval time.Duration, name string, do func(context.Context) error) {
	q.chores = append(q.chores, &chore{name: name, do: do})
	q.client.PeriodicJobs().Add(river.NewPeriodicJob(river.PeriodicInterval(interval),
		func() (river.JobArgs, *river.InsertOpts) {
			// A failed round is not retried: the next one does its work.
			return choreJob{name}, &river.InsertOpts{Queue: choreQueue, MaxAttempts: 1}
		}, &river.PeriodicJobOpts{RunOnStart: true}))
}

// DoChores does every chore now, in the order of registration.
func (q *Queue) DoChores(ctx context.Context) error {
	var errs []error
	for _, c := range q.chores {
		c.running.Lock()
		errs = append(errs, c.run(ctx))
	}
	return errors.Join(errs...)
}

// doChore skips a chore whose last round is still running, so that a slow one
// cannot take every worker.
func (q *Queue) doChore(ctx context.Context, job choreJob) error {
	for _, c := range q.chores {
		if c.name == job.Name && c.running.TryLock() {
			return c.run(ctx)
		}
	}
	return nil
}

// Drain calls batch until it reports that it found nothing to do.
func Drain(batch func() (found int, err error)) error {
	for {
		if found, err := batch(); err != nil || found == 0 {
			return err
		}
	}
}
