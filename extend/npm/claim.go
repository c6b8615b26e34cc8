package npm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"
)

// storeLock is held, briefly, to make or test a claim and to move a module in or out.
const storeLock = "store"

// lock excludes other goroutines and processes. The system releases it if this process dies.
func (s store) lock(ctx context.Context, name string) (unlock func() error, err error) {
	if err := os.MkdirAll(s.path("locks"), 0o750); err != nil {
		return nil, err
	}
	file := flock.New(s.path("locks", name))
	if ok, err := file.TryLockContext(ctx, 5*time.Millisecond); !ok {
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		return nil, err
	}
	return file.Unlock, nil
}

func (s store) locked(ctx context.Context, fn func() error) error {
	unlock, err := s.lock(ctx, storeLock)
	if err != nil {
		return err
	}
	return errors.Join(fn(), unlock())
}

// claim is a folder with a locked file in it. Once the lock is free, its owner is gone.
type claim struct {
	root string
	file *flock.Flock
}

func claimAt(root string) claim { return claim{root, flock.New(filepath.Join(root, "lock"))} }

// newClaim needs storeLock, or the folder could be taken for abandoned before it is locked.
func newClaim(parent string) (claim, error) {
	if err := os.MkdirAll(parent, 0o750); err != nil {
		return claim{}, err
	}
	root, err := os.MkdirTemp(parent, "")
	if err != nil {
		return claim{}, err
	}
	c := claimAt(root)
	return c, c.file.Lock()
}

// discard leaves what it cannot delete to whoever next finds the claim abandoned.
func (c claim) discard() {
	_ = c.file.Unlock() // first: Windows deletes no open file
	_ = os.RemoveAll(c.root)
}

// claims sorts the claims in parent. It needs storeLock.
func claims(parent string) (live, abandoned []claim, err error) {
	roots, err := children(parent)
	for _, root := range roots {
		c := claimAt(root)
		switch free, err := c.file.TryLock(); {
		case free:
			_ = c.file.Unlock() // nobody takes up an abandoned claim
			abandoned = append(abandoned, c)
		case !errors.Is(err, os.ErrNotExist): // in doubt, it has an owner
			live = append(live, c)
		}
	}
	return live, abandoned, err
}

// stage is a place to work in. dir is an empty npm project.
type stage struct {
	claim
	dir string
}

// stage also clears away what killed processes have left.
func (s store) stage(ctx context.Context) (st stage, err error) {
	var abandoned []claim
	err = s.locked(ctx, func() (err error) {
		if _, abandoned, err = claims(s.path("staging")); err == nil {
			st.claim, err = newClaim(s.path("staging"))
		}
		return err
	})
	if err != nil {
		return st, err
	}
	for _, c := range abandoned {
		c.discard()
	}
	st.dir = filepath.Join(st.root, "project")
	if err = os.Mkdir(st.dir, 0o750); err == nil {
		err = writeJSON(filepath.Join(st.dir, "package.json"), map[string]bool{"private": true})
	}
	if err != nil {
		st.discard()
	}
	return st, err
}

// swallow takes a folder out of sight in one step. It is deleted with the stage.
func (st stage) swallow(dir string) error {
	return os.Rename(dir, filepath.Join(st.root, filepath.Base(dir)))
}

// hold marks the module in dir as in use, and returns all its users.
func (s store) hold(ctx context.Context, dir, user string) (release func() error, users []string, err error) {
	var c claim
	err = s.locked(ctx, func() (err error) {
		if _, ok := readEntry(dir); !ok {
			return ErrNotInstalled
		}
		if c, err = newClaim(s.usesOf(dir)); err != nil {
			return fmt.Errorf("mark it as in use: %w", err)
		}
		if err = os.WriteFile(filepath.Join(c.root, "user"), []byte(user), 0o600); err == nil {
			users, err = s.users(dir)
		}
		if err != nil {
			c.discard()
		}
		return err
	})
	return c.file.Unlock, users, err // the next look at the users deletes the folder
}

func (s store) usesOf(dir string) string { return s.path("uses", filepath.Base(dir)) }

// users needs storeLock.
func (s store) users(dir string) ([]string, error) {
	live, abandoned, err := claims(s.usesOf(dir))
	for _, c := range abandoned {
		c.discard()
	}
	users := []string{}
	for _, c := range live {
		name, readErr := os.ReadFile(filepath.Join(c.root, "user"))
		users, err = append(users, string(name)), errors.Join(err, readErr)
	}
	slices.Sort(users)
	return slices.Compact(users), err
}
