package outbound

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
)

// Nothing is dialled here.
func TestWhichAddressesArePublic(t *testing.T) {
	s := NewServices(prefixes("10.1.0.0/16"))
	for want, list := range map[bool]string{
		true: "93.184.216.34 2606:2800::1 10.1.2.3 ::ffff:10.1.2.3",
		false: "127.0.0.1 ::1 10.2.0.1 172.16.0.1 192.168.0.1 169.254.0.1 100.64.0.1 0.0.0.0 :: 224.0.0.1 255.255.255.255 " +
			"fd00::1 fe80::1%eth0 fec0::1 ::ffff:127.0.0.1 64:ff9b::a00:1 2002:a00:1::",
	} {
		for text := range strings.FieldsSeq(list) {
			if s.allows(netip.MustParseAddr(text)) != want {
				t.Errorf("%s: want allowed = %t", text, want)
			}
		}
	}
}

func TestServicesReachLoopbackOnlyIfAllowedAndFollowNoRedirect(t *testing.T) {
	var calls atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	}))
	defer server.Close()
	m := Message{URL: strings.Replace(server.URL, "127.0.0.1", "localhost", 1), Body: []byte("text")}
	if _, err := NewServices(nil).Send(t.Context(), m); !errors.Is(err, ErrPrivate) || calls.Load() != 0 {
		t.Errorf("got %v after %d calls", err, calls.Load())
	}
	m.URL = server.URL
	if reply, err := NewServices(prefixes("127.0.0.0/8")).Send(t.Context(), m); err != nil || reply.Err() == nil || calls.Load() != 1 {
		t.Errorf("got %+v, %v after %d calls", reply, err, calls.Load())
	}
}
