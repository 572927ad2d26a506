// Package clock is the only place that reads the time of day.
package clock

import (
	"sync/atomic"
	"time"
)

// A Clock tells the time in UTC, to the microsecond that PostgreSQL keeps.
type Clock func() time.Time

// System is the machine's clock.
func System() time.Time {
	return time.Now().UTC().Truncate(time.Microsecond) //nolint:forbidigo // every other clock is made from this one
}

// JST is Japan Standard Time, in which JPKI's days end.
var JST = time.FixedZone("JST", 9*60*60)

// A Movable clock runs with the machine's, and can be moved. Its zero value is ready to use.
type Movable struct{ offset atomic.Int64 }

// Now is the Clock.
func (m *Movable) Now() time.Time {
	return System().Add(time.Duration(m.offset.Load())).Truncate(time.Microsecond)
}

// Advance moves the clock by d, which may be negative.
func (m *Movable) Advance(d time.Duration) { m.offset.Add(int64(d)) }
