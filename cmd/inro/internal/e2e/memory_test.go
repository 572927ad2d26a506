package e2e

import (
	"bufio"
	"crypto/x509"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"
)

// peakMegabytes is the most memory that a process has had resident.
func peakMegabytes(b *testing.B, pid int) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		b.Skip("measuring memory needs Linux")
	}
	return must(strconv.ParseFloat(regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindStringSubmatch(string(status))[1], 64)) / 1024
}

const million = 1_000_000

// Each round has the server, a process of its own with a private PostgreSQL, read
// a CRL of a million new entries, store them and look for their phone certificates.
func BenchmarkMillionEntryCRL(b *testing.B) {
	s, cas := newShell(b), newCAs(0)
	s.write("anchor.cer", string(cas.Sign.Certificate.Raw))
	s.write("inro.toml", `card.crl_interval = "24h"`+"\n"+`card.sign = { anchors = ["anchor.cer"], crls = ["sign.crl"] }`)
	process := s.serve("serve --sandbox --data data --config inro.toml --listen 127.0.0.1:0")
	s.useServer()
	entries := make([]x509.RevocationListEntry, million)
	for round := int64(1); b.Loop(); round++ {
		b.StopTimer()
		for i := range entries {
			entries[i] = x509.RevocationListEntry{SerialNumber: big.NewInt(round<<32 + int64(uint32(i)*2654435761)), RevocationTime: time.Now(), ReasonCode: 3}
		}
		s.write("sign.crl", string(must(cas.Sign.CRL(town, round, time.Now(), entries))))
		b.StartTimer()
		s.contains(s.run("admin cards refresh"), "Alarms: 0")
	}
	b.ReportMetric(peakMegabytes(b, process.Process.Pid), "peak-MB")
}

func BenchmarkMillionRowRegister(b *testing.B) {
	s := newShell(b)
	process := s.serve("serve --sandbox --data data --listen 127.0.0.1:0")
	s.useServer()
	for round := 1; b.Loop(); round++ {
		b.StopTimer()
		file := must(os.Create(filepath.Join(s.dir, "register.csv")))
		rows := bufio.NewWriter(file)
		fmt.Fprintln(rows, "holder,sign_serial,auth_serial")
		for i := range uint32(million) {
			fmt.Fprintf(rows, "H%d-%d,%[1]X%08[3]X,%[1]X%08[3]X\n", round, i, i*2654435761)
		}
		s.ok(rows.Flush())
		s.ok(file.Close())
		b.StartTimer()
		s.contains(s.run("admin cards import register.csv"), "New certificates: 2000000")
	}
	b.ReportMetric(peakMegabytes(b, process.Process.Pid), "peak-MB")
}
