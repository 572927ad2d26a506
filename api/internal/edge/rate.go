package edge

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/fault"
)

// ErrTooMany is the fault of passing the rate limit.
var ErrTooMany = fault.New(fault.TooMany, "rate_limited", "too many requests from this address")

// A RateLimit gives each caller's address, or IPv6 /64, its own allowance on this replica.
type RateLimit struct {
	perSecond int
	now       clock.Clock

	mu      sync.Mutex
	since   time.Time
	callers map[netip.Prefix]*rate.Limiter
}

// NewRateLimit allows perSecond requests, in bursts of twice as many.
func NewRateLimit(perSecond int, now clock.Clock) *RateLimit {
	return &RateLimit{perSecond: perSecond, now: now}
}

// Allow returns ErrTooMany if the request's sender is over the limit.
func (l *RateLimit) Allow(r *http.Request) error {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	address := peer.Addr().Unmap()
	caller, _ := address.Prefix(min(address.BitLen(), 64))
	now := l.now()

	l.mu.Lock()
	defer l.mu.Unlock()
	// Forgetting everyone once a minute bounds the memory, for one extra burst each.
	if now.Sub(l.since).Abs() > time.Minute {
		l.since, l.callers = now, map[netip.Prefix]*rate.Limiter{}
	}
	if l.callers[caller] == nil {
		l.callers[caller] = rate.NewLimiter(rate.Limit(l.perSecond), 2*l.perSecond)
	}
	if !l.callers[caller].AllowN(now, 1) {
		return ErrTooMany.Withf("the limit is %d a second", l.perSecond)
	}
	return nil
}

// Sender is the address that a request came from, in the form of RemoteAddr. It
// reads X-Forwarded-For from the right, for as long as a trusted proxy wrote it.
func Sender(r *http.Request, proxies []netip.Prefix) string {
	peer, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil || len(proxies) == 0 {
		return r.RemoteAddr
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		if !slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(peer.Addr().Unmap()) }) {
			break
		}
		if address, err := netip.ParseAddr(strings.TrimSpace(hop)); err == nil {
			peer = netip.AddrPortFrom(address, 0)
		} else if withPort, err := netip.ParseAddrPort(strings.TrimSpace(hop)); err == nil {
			peer = withPort
		} else {
			break
		}
	}
	return peer.String()
}
