package db_test

import (
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/sync/errgroup"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/db/dbtest"
	"github.com/inro-pki/inro/migrations"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

func open(t *testing.T, url string) *db.DB {
	database, err := db.Open(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(database.Close)
	return database
}

func TestReplicasMigrateAtOnce(t *testing.T) {
	url := dbtest.URL(t)
	var replicas errgroup.Group
	for range 4 {
		database := open(t, url)
		replicas.Go(func() error { return database.Migrate(t.Context(), migrations.Schema()) })
	}
	if err := replicas.Wait(); err != nil {
		t.Fatal(err)
	}
	var rows, versions int
	if err := open(t, url).QueryRow(t.Context(), `SELECT count(*), count(DISTINCT version_id) FROM schema_versions`).Scan(&rows, &versions); err != nil || rows != versions || rows < 2 {
		t.Errorf("%d records of %d versions: %v", rows, versions, err)
	}
}

func TestAnOlderProgramRefusesANewerSchema(t *testing.T) {
	database := open(t, dbtest.URL(t))
	sql := &fstest.MapFile{Data: []byte("-- +goose Up\nSELECT 1;\n")}
	if err := database.Migrate(t.Context(), db.Schema{Files: fstest.MapFS{"1_a.sql": sql, "2_b.sql": sql}, VersionTable: "v"}); err != nil {
		t.Fatal(err)
	}
	err := database.Migrate(t.Context(), db.Schema{Files: fstest.MapFS{"1_a.sql": sql}, VersionTable: "v"})
	if err == nil || !strings.Contains(err.Error(), "newer Inro") {
		t.Errorf("got %v", err)
	}
}
