package fido

import (
	"bytes"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"github.com/inro-pki/inro/internal/config"
	"github.com/inro-pki/inro/internal/textfile"
	"github.com/inro-pki/inro/jpki/card"
)

const maxRootsSize, maxListSize = 1 << 20, 64 << 20

func decodeText(file []byte) ([]byte, error) {
	return io.ReadAll(textfile.NewReader(bytes.NewReader(file)))
}

// readRoots reads CA certificates in DER, in PEM, or as Google publishes its
// roots: a JSON array of PEM.
func readRoots(setting string, paths []string) ([]*x509.Certificate, error) {
	var all []*x509.Certificate
	for _, path := range paths {
		file, err := config.ReadFile(path, maxRootsSize)
		var roots []*x509.Certificate
		if err == nil {
			var listed []string
			if text, err := decodeText(file); err == nil && json.Unmarshal(text, &listed) == nil {
				file = []byte(strings.Join(listed, "\n"))
			}
			roots, err = card.ParseAnchors(file)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", setting, path, err)
		}
		all = append(all, roots...)
	}
	return all, nil
}

// A watched is a text file that the operator replaces while the server runs.
type watched[T any] struct {
	setting, path string
	parse         func(text []byte) (T, error)

	mu    sync.Mutex
	read  os.FileInfo
	value T
	err   error
}

// get returns what the file holds now. It never falls back on an older version.
func (w *watched[T]) get() (value T, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err = w.refresh(); err == nil {
		value, err = w.value, w.err
	}
	if err != nil {
		err = fmt.Errorf("%s: %s: %w", w.setting, w.path, err)
	}
	return value, err
}

func (w *watched[T]) refresh() error {
	info, err := os.Stat(w.path)
	if err != nil {
		return err
	}
	if w.read != nil && os.SameFile(info, w.read) && info.ModTime().Equal(w.read.ModTime()) && info.Size() == w.read.Size() {
		return nil
	}
	file, err := config.ReadFile(w.path, maxListSize)
	if err != nil {
		return err
	}
	w.read = info
	if file, w.err = decodeText(file); w.err == nil {
		w.value, w.err = w.parse(file)
	}
	return nil
}
