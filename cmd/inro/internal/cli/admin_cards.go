package cli

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

type cardsImport struct {
	File   string `arg:"" help:"With the columns holder, sign_serial and auth_serial."`
	DryRun bool   `help:"Check the file against the register, and change nothing."`
}

func (c *cardsImport) Run(call *caller) error {
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.IsDir() {
		return fmt.Errorf("%s is a folder", c.File)
	}
	bar := newProgressBar(call.err, info.Size())
	result, err := call.server.ImportRegister(call.ctx, io.MultiReader(io.TeeReader(file, bar), sent{bar}), c.DryRun)
	if err := errors.Join(err, bar.Exit(), bar.Clear()); err != nil {
		return err
	}
	line := fmt.Sprintf("Imported. Rows: %d. New certificates: %d.", result.Rows, result.Added)
	if c.DryRun {
		line = fmt.Sprintf("Dry run, nothing changed. Rows: %d. New certificates: %d.", result.Rows, result.Added)
	}
	return show(call, result, line)
}

// sent ends a file, and tells on the bar that the server still has work to do.
type sent struct{ bar *progressbar.ProgressBar }

func (s sent) Read([]byte) (int, error) {
	s.bar.Describe("Comparing with the register")
	return 0, io.EOF
}

// newProgressBar counts the bytes that the server has taken, which it checks as
// they come. It draws only on a terminal.
func newProgressBar(w io.Writer, size int64) *progressbar.ProgressBar {
	file, ok := w.(*os.File)
	if size == 0 {
		size = -1 // a pipe
	} else {
		size += size/4 + 1 // the last fifth stands for the comparing
	}
	return progressbar.NewOptions64(size,
		progressbar.OptionSetWriter(w), progressbar.OptionSetVisibility(ok && term.IsTerminal(int(file.Fd()))),
		progressbar.OptionSetDescription("Reading"), progressbar.OptionSetPredictTime(false))
}

type cardsRefresh struct {
	ForgetStale bool `help:"Stop expecting CRL partitions that the card issuer has retired."`
}

func (c *cardsRefresh) Run(call *caller) error {
	alarms, err := call.server.RefreshCardStatus(call.ctx, c.ForgetStale)
	if err == nil {
		err = showAlarms(call, alarms)
	}
	if err == nil && len(alarms.Alarms) > 0 {
		err = errors.New("some of the card issuer's status data was refused")
	}
	return err
}
