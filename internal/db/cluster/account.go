package cluster

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// Neither Debian nor systemd hands out these ids, and they fit in the 65536
// that a rootless container has.
const firstSpareID, lastSpareID = 65520, 65531

// An account is who a PostgreSQL program runs as. The zero value is the caller.
type account struct{ credential *syscall.Credential }

// serverAccount returns the caller, unless that is root, whom PostgreSQL refuses.
// Root gets an id that belongs to no user and no group: any process of a shared
// account such as nobody or postgres could signal the server, read its memory,
// and reach its files and socket through /proc.
func serverAccount() (account, error) {
	if os.Geteuid() != 0 {
		return account{}, nil
	}
	for id := uint32(firstSpareID); id <= lastSpareID; id++ {
		if !assigned(id) {
			return account{&syscall.Credential{Uid: id, Gid: id}}, nil
		}
	}
	return account{}, fmt.Errorf("PostgreSQL cannot run as root, and the ids %d to %d are all taken: run Inro as an ordinary user",
		firstSpareID, lastSpareID)
}

func assigned(id uint32) bool {
	name := strconv.Itoa(int(id))
	_, userErr := user.LookupId(name)
	_, groupErr := user.LookupGroupId(name)
	return userErr == nil || groupErr == nil
}

// named returns the account for initdb, which insists on a uid that has a name.
// It borrows the uid of nobody but keeps the spare gid, and Linux lets one
// process look into another only if both ids match.
func (a account) named() (account, error) {
	if a.credential == nil {
		return a, nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return account{}, fmt.Errorf("finding an account to run initdb as: %w", err)
	}
	uid, err := strconv.ParseInt(nobody.Uid, 10, 64)
	if err != nil {
		return account{}, fmt.Errorf("reading the uid of nobody: %w", err)
	}
	return account{&syscall.Credential{Uid: uint32(uid), Gid: a.credential.Gid}}, nil
}

// take gives the account a directory and all below it. The top changes hands
// last, so that an interrupted call is finished by the next.
func (a account) take(dir string) error {
	if a.credential == nil {
		return nil
	}
	uid, gid := int(a.credential.Uid), int(a.credential.Gid)
	if owner, err := ownerOf(dir); err != nil || owner == uid {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return fmt.Errorf("handing a directory to uid %d: %w", uid, err)
	}
	defer root.Close()
	err = fs.WalkDir(root.FS(), ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		return root.Lchown(name, uid, gid)
	})
	if err == nil {
		err = os.Chown(dir, uid, gid)
	}
	if err != nil {
		return fmt.Errorf("PostgreSQL cannot run as root, and %s cannot be handed to uid %d: %w", dir, uid, err)
	}
	return nil
}

func ownerOf(path string) (int, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, fmt.Errorf("finding a directory's owner: %w", err)
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return 0, fmt.Errorf("finding the owner of %s: %w", path, errors.ErrUnsupported)
	}
	return int(stat.Uid), nil
}
