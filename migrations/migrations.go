// Package migrations embeds the numbered SQL that builds the schema. A released
// file is never edited: a change is a new file.
package migrations

import (
	"embed"

	"github.com/inro-pki/inro/internal/db"
)

//go:embed *.sql
var files embed.FS

// Schema is every migration of the product.
func Schema() db.Schema { return db.Schema{Files: files, VersionTable: "schema_versions"} }
