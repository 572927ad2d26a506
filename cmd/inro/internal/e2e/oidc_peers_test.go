package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	provider "github.com/inro-pki/inro/federation/oidc"
	"github.com/inro-pki/inro/internal/sim/service"
	"github.com/inro-pki/inro/internal/testenv"
)

func TestOpenIDClientCompletesEveryFlow(t *testing.T) {
	t.Parallel()
	script := filepath.Join(testenv.NodeModule(t, "openid-client"), "..", "..", "openid-client.js")
	node, complaints := exec.CommandContext(t.Context(), testenv.Tool(t, "node"), script), new(lockedBuffer)
	w := newWorld(t)
	_, app, _ := w.enrolled()
	key, set := oidcNewKey()
	back := []string{oidcPlainCallback}
	c := must(w.operator.AddClient(t.Context(), v1.ClientRequest{
		Name: "Node", RedirectURIs: back, PostLogoutURIs: back, GrantTypes: oidcAllGrants, JWKS: set, Algorithm: "ES256", NeedsPAR: true,
	}))
	browser := newBrowser()
	steps := map[string]func(value string) any{
		"settings": func(string) any {
			return map[string]any{"issuer": w.URL, "client_id": c.ID, "redirect_uri": oidcPlainCallback, "private_key": key, "name": hanako.Name}
		},
		"sign in": func(url string) any {
			l := login{w, browser, must(browser.Open(t.Context(), url))}
			w.ok(l.approve(app))
			return l.reload().Location
		},
		"activate": func(url string) any {
			b := newBrowser()
			l := login{w, b, must(b.Open(t.Context(), url))}.oidcSubmit()
			w.ok(l.approve(app))
			w.contains(l.reload().URL, provider.DeviceDonePath)
			return nil
		},
		"type number": func(number string) any {
			w.ok(app.Approve(t.Context(), w.oidcTypeNumber(app, number), secrets.Auth))
			return nil
		},
		"call the API": func(token string) any {
			if !w.oidcPassesAPI(token) {
				t.Error("the client's own token does not work")
			}
			return nil
		},
		"sign out": func(url string) any { return must(browser.Open(t.Context(), url)).Location },
	}

	node.Stderr = complaints
	answers, questions := json.NewEncoder(must(node.StdinPipe())), json.NewDecoder(must(node.StdoutPipe()))
	w.ok(node.Start())
	for questions.More() {
		var asked struct{ Step, Value string }
		w.ok(questions.Decode(&asked))
		w.ok(answers.Encode(steps[asked.Step](asked.Value)))
		delete(steps, asked.Step)
	}
	if err := node.Wait(); err != nil || len(steps) > 0 {
		t.Fatalf("node: %v, with %d steps left\n%s", err, len(steps), complaints)
	}
}

// oidcPlainCallback has no query, which openid-client would drop from its token request.
const oidcPlainCallback = "https://service.example/callback"

const oidcApacheModules = "/usr/lib/apache2/modules"

// Apache ignores User and Group unless it is started by root.
const oidcApacheConfig = `
ServerRoot "%[1]s"
DefaultRuntimeDir "%[1]s"
DocumentRoot "%[1]s/site"
PidFile apache.pid
ErrorLog error.log
Listen %[2]s
ServerName 127.0.0.1
User #65534
Group #65534
LoadModule mpm_event_module %[3]s/mod_mpm_event.so
LoadModule authn_core_module %[3]s/mod_authn_core.so
LoadModule authz_core_module %[3]s/mod_authz_core.so
LoadModule authz_user_module %[3]s/mod_authz_user.so
LoadModule auth_openidc_module %[3]s/mod_auth_openidc.so
StartServers 1

OIDCProviderMetadataURL %[4]s/.well-known/openid-configuration
OIDCClientID %[5]s
OIDCClientSecret %[6]s
OIDCRedirectURI http://%[2]s/callback
OIDCCryptoPassphrase only-for-this-test
OIDCPKCEMethod S256
OIDCScope "openid age_over_20"
<Location />
  AuthType openid-connect
  Require claim age_over_20:true
</Location>
`

// oidcAsBrowser adds the header by which mod_auth_openidc tells a browser from a script.
type oidcAsBrowser struct{}

func (oidcAsBrowser) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Accept", "text/html")
	return http.DefaultTransport.RoundTrip(r)
}

// oidcApache serves /page to adults whom the world has signed in, and returns its URL.
func (w *world) oidcApache(program string) string {
	t := w.t
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	address := listener.Addr().String()
	c := must(w.operator.AddClient(t.Context(), v1.ClientRequest{
		Name: "Apache", RedirectURIs: []string{"http://" + address + "/callback"}, LogoutURI: "http://" + address + "/callback?logout=backchannel",
	}))

	dir := t.TempDir()
	w.ok(os.Mkdir(filepath.Join(dir, "site"), 0o700))
	w.ok(os.WriteFile(filepath.Join(dir, "site", "page"), []byte("for adults"), 0o600))
	config := filepath.Join(dir, "apache.conf")
	w.ok(os.WriteFile(config, fmt.Appendf(nil, oidcApacheConfig, dir, address, oidcApacheModules, w.URL, c.ID, c.Secret), 0o600))
	for _, path := range []string{"..", ".", "site", "site/page"} { // for the user whom root's Apache becomes
		w.ok(os.Chmod(filepath.Join(dir, path), 0o755))
	}

	apache, output := exec.CommandContext(t.Context(), program, "-f", config, "-DFOREGROUND"), new(lockedBuffer)
	apache.Stdout, apache.Stderr = output, output
	apache.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // it may signal its whole group as it stops
	apache.Cancel, apache.WaitDelay = func() error { return apache.Process.Signal(syscall.SIGTERM) }, time.Minute
	w.ok(listener.Close())
	w.ok(apache.Start())
	stopped := make(chan error, 1)
	go func() { stopped <- apache.Wait() }()
	t.Cleanup(func() {
		if err := <-stopped; t.Failed() {
			log, _ := os.ReadFile(filepath.Join(dir, "error.log"))
			t.Logf("apache: %v\n%s%s", err, output, log)
		}
	})
	w.eventually("Apache listens", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
		return len(stopped) > 0 || err == nil && conn.Close() == nil
	})
	return "http://" + address + "/page"
}

func TestApacheLogsInAndObeysABackChannelLogout(t *testing.T) {
	t.Parallel()
	program := "/usr/sbin/apache2" // which is not on an ordinary user's PATH
	for _, file := range []string{program, oidcApacheModules + "/mod_auth_openidc.so"} {
		if _, err := os.Stat(file); err != nil {
			testenv.Missing(t, file)
		}
	}
	w := newWorld(t)
	_, app, certs := w.enrolled()
	page, b := w.oidcApache(program), service.NewBrowser()
	b.Client.Transport = oidcAsBrowser{}
	open := func() service.Page {
		opened, err := b.Open(t.Context(), page)
		w.ok(err)
		return opened
	}

	l := login{w, b, open()}
	w.contains(l.HTML, `id="open-app"`)
	w.ok(l.approve(app))
	w.contains(l.reload().HTML, "for adults")
	w.contains(open().HTML, "for adults")

	must(w.operator.HoldCertificate(t.Context(), hexSerial(certs.Auth)))
	w.eventually("Apache ends its session", func() bool { return open().URL != page })
	w.contains(open().HTML, `id="open-app"`)
}
