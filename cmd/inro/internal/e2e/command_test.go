package e2e

import (
	"bufio"
	"bytes"
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/cmd/inro/internal/cli"
	"github.com/inro-pki/inro/cmd/inro/internal/server"
	"github.com/inro-pki/inro/internal/clock"
)

// With this variable set, the test binary is the inro command.
const asCommand = "INRO_TEST_AS_COMMAND"

func runAsCommand() {
	ctx, _ := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	os.Exit(cli.Run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// A shell runs inro commands in a folder.
type shell struct {
	*world
	dir string
	env []string
}

func newShell(t testing.TB) *shell {
	w := &world{t: t, Server: &server.Server{}}
	w.Now = clock.System
	return &shell{world: w, dir: t.TempDir(), env: []string{asCommand + "=1", "INRO_URL=", "INRO_TOKEN=", "INRO_DATABASE="}}
}

func (s *shell) command(line string, more ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.t.Context(), must(os.Executable()), append(strings.Fields(line), more...)...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), s.env...)
	return cmd
}

func (s *shell) run(line string, more ...string) string {
	s.t.Helper()
	var stderr bytes.Buffer
	cmd := s.command(line, more...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("inro %s: %v\n%s%s", line, err, out, &stderr)
	}
	return string(out)
}

// fails wants a non-zero status, and one line that has the words.
func (s *shell) fails(words, line string, more ...string) {
	s.t.Helper()
	var stderr bytes.Buffer
	cmd := s.command(line, more...)
	cmd.Stderr = &stderr
	if err := cmd.Run(); err == nil || strings.Count(stderr.String(), "\n") != 1 || !strings.Contains(stderr.String(), words) {
		s.t.Fatalf("inro %s: %v, %q; want one line with %q", line, err, &stderr, words)
	}
}

func (s *shell) write(name, content string) {
	s.ok(os.WriteFile(filepath.Join(s.dir, name), []byte(content), 0o600))
}

// serve starts a server, and returns once it says that it is serving.
func (s *shell) serve(line string, more ...string) *exec.Cmd {
	s.t.Helper()
	cmd, log := s.command(line, more...), new(lockedBuffer)
	cmd.Stderr, cmd.Cancel = log, func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	out := must(cmd.StdoutPipe())
	s.ok(cmd.Start())
	s.t.Cleanup(func() { _ = cmd.Wait() })
	first, _ := bufio.NewReader(out).ReadString('\n')
	if !strings.HasPrefix(first, "Inro is serving ") {
		s.t.Fatalf("inro %s: %q\n%s", line, first, log)
	}
	s.URL = strings.Fields(first)[3]
	s.Local = s.URL
	return cmd
}

func (s *shell) useServer() {
	s.env = append(s.env, "INRO_URL="+s.Local, "INRO_TOKEN="+string(must(os.ReadFile(filepath.Join(s.dir, "data", "admin.token")))))
}

func (s *shell) cert(kind string) *x509.Certificate {
	s.t.Helper()
	block, _ := pem.Decode([]byte(s.run("sim phone cert phone", kind)))
	return must(x509.ParseCertificate(block.Bytes))
}

func decoded[T any](text string) (value T) {
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		panic(fmt.Errorf("%w in %q", err, text))
	}
	return value
}

func (s *shell) subject(rp *relyingParty, phone, pin string) string {
	l := rp.start()
	s.contains(s.run("sim phone approve "+phone, must(l.Link()), "--pin", pin), "Sample shop asks")
	return rp.idToken(must(rp.exchange(l.result().Get("code")))).Subject
}

func TestEverythingSurvivesARestartAndAKill(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	process := s.serve("serve --sandbox --data data --listen 127.0.0.1:0")
	again := "serve --sandbox --data data --listen " + strings.Replace(s.URL, "http://localhost", "127.0.0.1", 1)
	s.useServer()
	s.fails("in use", "serve --sandbox --data data --listen 127.0.0.1:0")
	s.run("sim card new card --birth 2001-02-03 --name", "髙見本　一郎")
	s.run("sim phone enroll phone --card card --pin 1234 --password abc123")
	rp := s.relyingPartyAs(decoded[v1.Client](s.run("admin client add --json --redirect-uri "+callback+" --name", "Sample shop")))
	subject, sign := s.subject(rp, "phone", "1234"), s.cert("sign")

	for _, signal := range []os.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		s.ok(process.Process.Signal(signal))
		if err := process.Wait(); signal == syscall.SIGTERM && err != nil {
			t.Errorf("it did not stop cleanly: %v", err)
		}
		s.fails("no answer from the server", "admin cert show", hexSerial(sign))
		http.DefaultClient.CloseIdleConnections()
		process = s.serve(again)
		s.judge(good, sign)
		if s.subject(rp, "phone", "1234") != subject {
			t.Error("the pseudonym changed")
		}
	}
	s.run("sim phone renew phone --card card")
	s.judge(superseded, sign)
	for _, name := range []string{"data", "data/admin.token", "data/root.key", "card", "phone"} {
		if mode := must(os.Stat(filepath.Join(s.dir, name))).Mode(); mode.Perm()&0o077 != 0 {
			t.Errorf("%s is %v", name, mode)
		}
	}
}

func TestCommandsThroughALifetime(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.world = newWorld(t)
	s.env = append(s.env, "INRO_URL="+s.Local)
	s.fails("INRO_TOKEN", "admin alarms")
	s.env = append(s.env, "INRO_TOKEN="+s.operator.Token)
	const withCard = " phone --card card"

	s.fails("--birth", "sim card new card --birth 1990-02-30")
	s.fails("inro sim card new", "sim phone enroll phone --card card --pin 1234 --password ABC123")
	holder := decoded[map[string]string](s.run("--json sim card new card"))["holder"]
	s.fails("holds a card already", "sim card new card")
	s.fails("not a virtual phone", "sim phone status card")
	s.fails("different files", "sim phone enroll card --card card")
	s.fails("4 digits", "sim phone enroll"+withCard+" --pin 12 --password ABC123")
	s.fails("give a new password", "sim phone enroll"+withCard+" --pin 1234")
	s.run("sim phone enroll" + withCard + " --pin 1234 --password ABC123")
	sign, auth := s.cert("sign"), s.cert("auth")
	s.contains(s.run("sim phone status phone"), "sign: active", hexSerial(sign), "tries left: 3")

	d := s.desk()
	s.write("document", "見本\n")
	s.fails("tries left: 4", "sim phone sign phone document --password WRONG1")
	s.fails("tries left: 3", "sim phone sign phone document --password WRONG1")
	s.run("sim phone change-pin phone --password ABC123 --new-password XYZ789")
	d.put("signature", []byte(s.run("sim phone sign phone document --password XYZ789")))
	d.openssl("cms -verify -binary -inform DER -in signature -CAfile sign.pem -content", filepath.Join(s.dir, "document"))
	s.run("sim phone reset-pin" + withCard + " --pin 5678")

	s.run("admin cert hold", strings.ToLower(hexSerial(auth)))
	s.judge(onHold, sign, auth)
	s.fails("on hold", "sim phone sign phone document --password XYZ789")
	s.run("sim phone resume" + withCard)
	s.judge(good, auth, s.cert("sign"))
	s.run("sim phone sign phone document --password XYZ789")

	s.run("sim card hold card")
	if shown := decoded[v1.Certificate](s.run("admin cert show --json", hexSerial(auth))); shown.State != v1.HeldByCard {
		t.Errorf("got %+v", shown)
	}
	s.run("sim card release card")
	s.run("sim card move card")
	s.run("sim phone sync phone")
	s.fails("erased", "sim phone cert phone sign")
	s.run("sim phone revoke phone")
	s.judge(ceased, auth)
	s.fails("erased", "sim phone cert phone auth")
	s.contains(s.run("sim phone status phone"), "auth: revoked (holder_request), erased")

	s.run("sim card renew card")
	s.run("sim phone renew" + withCard + " --pin 1234 --password ABC123")
	sign, auth = s.cert("sign"), s.cert("auth")
	s.run("sim card lost-phone card")
	found := decoded[v1.Holders](s.run("admin holder find --json --reference", holder)).Holders
	s.contains(s.run("admin holder hold", found[0].ID), "auth held_by_holder")
	s.run("admin cert revoke --reason key_compromise", hexSerial(sign))
	s.contains(s.run("admin cert unerased"), hexSerial(sign))
	s.contains(s.run("sim phone inspect phone"), "Not clean")
	s.run("sim phone factory-reset phone")
	s.judge(ceased, auth)
	s.contains(s.run("sim phone inspect phone --json"), `"clean": true`)

	s.run("sim card revoke card --silent")
	s.run("admin cards refresh")
	s.fails("card_revoked", "sim phone enroll"+withCard+" --pin 1234 --password ABC123")
	s.write("register.csv", "holder,sign_serial,auth_serial\nA,0A01,0A02\nB,1.23E+11,0B02\n")
	s.fails("line 3", "admin cards import register.csv")
	s.write("register.csv", "holder,sign_serial,auth_serial\nA,0A01,0A02\n")
	s.contains(s.run("admin cards import register.csv --dry-run"), "nothing changed")
	s.contains(s.run("admin cards import register.csv --json"), `"added": 2`)
	s.fails("certificate_not_found", "admin cert show 42")
	s.fails("--help", "admin cert show")
}

func TestTheDemo(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	for range 2 {
		s.contains(s.run("demo --once --data data"), "12 HTTP round trips", "is good", "same pseudonym", "2 before, 0 after", "erasure confirmed")
	}
}

func TestStoppingFinishesTheRequestsUnderWay(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	file, upload := io.Pipe()
	imported, stopped := make(chan error, 1), make(chan error, 1)
	go func() { _, err := w.operator.ImportRegister(t.Context(), file, false); imported <- err }()
	must(io.WriteString(upload, "holder,sign_serial,auth_serial\n"))
	w.eventually("the import has begun", func() bool {
		return w.count(`pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction' AND query LIKE '%pg_attribute%'`) == 1
	})
	go func() { stopped <- w.Close() }()
	w.eventually("no connection is accepted", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(w.Local, "http://"))
		return err != nil || conn.Close() != nil
	})
	must(io.WriteString(upload, "A,0A01,0A02\n"))
	w.ok(upload.Close())
	w.ok(<-imported)
	w.ok(<-stopped)
}

func TestAnsweringLoginsByCommand(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.world = newWorld(t)
	s.env = append(s.env, "INRO_URL="+s.Local)
	s.run("sim card new card")
	s.run("sim phone enroll phone --card card --pin 1234 --password ABC123")
	rp := s.relyingParty("Sample shop")
	rp.oauth.Scopes = []string{"openid", "name", "address"}

	l := rp.start()
	s.fails("--pin", "sim phone approve phone", must(l.Link()))
	s.contains(s.run("sim phone approve phone --pin 1234 --withhold address --scanned", l.qr()), "name: 見本　花子", "address: (withheld)")
	l = rp.start()
	s.run("sim phone refuse phone", must(l.Link()))
	if got := l.result(); got.Get("error") != "access_denied" {
		t.Errorf("the service got %v", got)
	}

	s.run("sim phone biometric add phone --pin 1234")
	l = rp.start()
	s.run("sim phone approve phone --biometric", must(l.Link()))
	var claims struct {
		ACR string
		AMR []string
	}
	s.ok(rp.idToken(must(rp.exchange(l.result().Get("code")))).Claims(&claims))
	if got := fmt.Sprint(claims); got != "{urn:inro:acr:biometric [hwk user mfa]}" {
		t.Errorf("the ID token has %s", got)
	}

	l = s.accountPage(newBrowser())
	s.run("sim phone approve phone --card card --pin 0000", must(l.Link()))
	s.contains(l.reload().HTML, "By My Number Card", "By biometrics")
	s.contains(s.run("sim phone requests phone"), "waiting: 0")
}
