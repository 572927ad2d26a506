package api_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	_ "github.com/inro-pki/inro/api"
	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/internal/fault"
)

var update = flag.Bool("update", false, "rewrite the table in docs/errors.md")

func TestTheManualListsEveryProblem(t *testing.T) {
	const path, heading = "../docs/errors.md", "| Code | Status | Meaning |\n|---|---|---|\n"
	manual, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	introduction, _, _ := strings.Cut(string(manual), heading)
	want, last := introduction+heading, ""
	for _, f := range fault.All() {
		if f.Code == last {
			t.Errorf("%s is declared twice", f.Code)
		}
		want += fmt.Sprintf("| `%s` | %d | %s |\n", f.Code, edge.ProblemOf(f).Status, strings.ToUpper(f.Title[:1])+f.Title[1:])
		last = f.Code
	}
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o600); err != nil {
			t.Fatal(err)
		}
	} else if string(manual) != want {
		t.Error("docs/errors.md is out of date: run go test ./api -update")
	}
}
