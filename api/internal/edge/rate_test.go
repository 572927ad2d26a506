package edge

import (
	"net/http"
	"net/netip"
	"testing"
)

func TestOnlyATrustedProxyNamesTheSender(t *testing.T) {
	proxies := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:5", "198.51.100.1", "192.0.2.1:5"},
		{"10.0.0.1:5", "203.0.113.9, 198.51.100.1", "198.51.100.1:0"},
		{"10.0.0.1:5", "203.0.113.9, [2001:db8::1]:7 , 10.0.0.2", "[2001:db8::1]:7"},
		{"10.0.0.1:5", "203.0.113.9, unknown", "10.0.0.1:5"},
		{"10.0.0.1:5", "", "10.0.0.1:5"},
	} {
		if got := Sender(&http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": {c.forwarded}}}, proxies); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
