package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// A major is a PostgreSQL major version. Each has its own format on disk.
type major int

const (
	anyMajor    major = 0
	oldestMajor major = 14
)

// programs is a directory whose initdb and postgres can be run.
type programs struct {
	dir   string
	major major
}

func (p programs) path(name string) string { return filepath.Join(p.dir, name) }

// sources says where server programs may come from.
type sources struct {
	// installed lists directories to look in.
	installed []string
	// cache keeps fetched programs, in a directory for each major version.
	cache string
	// repository, if set, replaces the one that embedded-postgres knows.
	repository string
}

func defaultSources() sources {
	dirs := slices.DeleteFunc(filepath.SplitList(os.Getenv("PATH")), func(dir string) bool { return !filepath.IsAbs(dir) })
	for _, pattern := range []string{
		"/usr/lib/postgresql/*/bin",                          // Debian, Ubuntu
		"/usr/pgsql-*/bin",                                   // RHEL and Fedora, from the PostgreSQL project
		"/usr/bin",                                           // RHEL, Fedora, Arch
		"/usr/libexec/postgresql*",                           // Alpine
		"/usr/lib/postgresql*/bin",                           // SUSE
		"/usr/local/pgsql/bin",                               // built from source
		"/opt/homebrew/opt/postgresql*/bin",                  // Homebrew on Apple silicon
		"/usr/local/opt/postgresql*/bin",                     // Homebrew on Intel
		"/home/linuxbrew/.linuxbrew/opt/postgresql*/bin",     // Homebrew on Linux
		"/Applications/Postgres.app/Contents/Versions/*/bin", // Postgres.app
	} {
		matches, _ := filepath.Glob(pattern) // fails only for a malformed pattern
		dirs = append(dirs, matches...)
	}
	return sources{installed: dirs, cache: defaultCache()}
}

// find returns programs of the wanted version, or the newest for anyMajor.
// Installed ones come first, then ones fetched earlier. It fetches only if
// there are none that Inro could use for any cluster.
func (s sources) find(ctx context.Context, want major, as account) (programs, error) {
	installed, problems := survey(ctx, s.installed, as)
	if p, ok := choose(installed, want); ok {
		return p, nil
	}
	cached, _ := survey(ctx, s.cachedDirs(), as)
	if p, ok := choose(cached, want); ok {
		return p, nil
	}
	if err := context.Cause(ctx); err != nil {
		return programs{}, fmt.Errorf("looking for the server programs: %w", err)
	}
	if other, ok := choose(installed, anyMajor); ok {
		return programs{}, fmt.Errorf("the cluster needs PostgreSQL %d, but %s has version %d: %s", want, other.dir, other.major, advice(want))
	}

	p, err := s.fetch(ctx, want, as)
	if err == nil {
		return p, nil
	}
	lack := fmt.Sprintf("no server programs of PostgreSQL %d or later are installed", oldestMajor)
	if want != anyMajor {
		lack = fmt.Sprintf("the cluster needs PostgreSQL %d, which is not installed", want)
	}
	if len(problems) > 0 {
		lack += " (" + strings.Join(problems, "; ") + ")"
	}
	return programs{}, fmt.Errorf("%s, and fetching failed (%w): %s", lack, err, advice(want))
}

func advice(want major) string {
	if want == anyMajor {
		return "install them (apt install postgresql, dnf install postgresql-server or brew install postgresql), or use --database"
	}
	return fmt.Sprintf("install that version (apt install postgresql-%[1]d, dnf install postgresql%[1]d-server or brew install postgresql@%[1]d)", want)
}

// choose prefers the newest version, and the first among equals.
func choose(found []programs, want major) (programs, bool) {
	fit := slices.DeleteFunc(slices.Clone(found), func(p programs) bool {
		if want == anyMajor {
			return p.major < oldestMajor
		}
		return p.major != want
	})
	if len(fit) == 0 {
		return programs{}, false
	}
	return slices.MaxFunc(fit, func(a, b programs) int { return cmp.Compare(a.major, b.major) }), true
}

// survey returns the programs in dirs that work, and what is wrong with the rest.
func survey(ctx context.Context, dirs []string, as account) (found []programs, problems []string) {
	for _, dir := range dirs {
		if _, err := os.Stat(filepath.Join(dir, "postgres")); err != nil {
			continue
		}
		if p, err := probe(ctx, dir, as); err != nil {
			problems = append(problems, err.Error())
		} else {
			found = append(found, p)
		}
	}
	return found, problems
}

var versionLine = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// probe asks the server for its version under the account that will run it,
// which may be unable to reach what the caller can.
func probe(ctx context.Context, dir string, as account) (programs, error) {
	p := programs{dir: dir}
	if _, err := os.Stat(p.path("initdb")); err != nil {
		return programs{}, fmt.Errorf("looking for initdb: %w", err)
	}
	cmd := exec.CommandContext(ctx, p.path("postgres"), "--version") //nolint:gosec // running what is installed is the purpose
	cmd.Dir, cmd.Env = "/", childEnv()
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: as.credential}
	out, err := cmd.CombinedOutput()
	if err != nil {
		if said := strings.TrimSpace(string(out)); said != "" {
			err = fmt.Errorf("%w: %q", err, said)
		}
		if as.credential != nil {
			err = fmt.Errorf("as uid %d: %w", as.credential.Uid, err)
		}
		return programs{}, fmt.Errorf("%s does not run: %w", cmd.Path, err)
	}
	match := versionLine.FindSubmatch(out)
	if match == nil {
		return programs{}, errors.New(cmd.Path + " reports no PostgreSQL version")
	}
	n, err := strconv.Atoi(string(match[1]))
	if err != nil {
		return programs{}, fmt.Errorf("reading the version of %s: %w", cmd.Path, err)
	}
	p.major = major(n)
	return p, nil
}
