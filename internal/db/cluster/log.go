package cluster

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
)

// A serverLog receives all that the PostgreSQL programs print.
type serverLog struct{ file *os.File }

// openLog starts an empty log, and keeps the one before it.
func openLog(path string) (*serverLog, error) {
	if err := os.Rename(path, path+".1"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("keeping the previous log: %w", err)
	}
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, fmt.Errorf("opening the log: %w", err)
	}
	return &serverLog{file: f}, nil
}

// note records an event that there is no caller to tell about.
func (l *serverLog) note(event string, cause error) {
	_, _ = fmt.Fprintf(l.file, "inro: %s: %v\n", event, cause)
}

// explain adds the end of the log to a program's failure, on one line.
func (l *serverLog) explain(failure error) error {
	const tailBytes, tailLines = 2048, 5
	info, err := l.file.Stat()
	if err != nil || info.Size() == 0 {
		return failure
	}
	tail := make([]byte, min(info.Size(), tailBytes))
	if _, err := l.file.ReadAt(tail, info.Size()-int64(len(tail))); err != nil {
		return failure
	}
	lines := strings.FieldsFunc(string(tail), func(r rune) bool { return r == '\n' })
	lines = lines[max(0, len(lines)-tailLines):]
	return fmt.Errorf("%w; its log ends: %s", failure, strings.Join(lines, " | "))
}
