package npm

import (
	"errors"
	"fmt"
)

// The errors of this package wrap these.
var (
	// ErrRefused is for what the mode or the lists forbid, and for a package that is not what the
	// registry said, or that needs something from outside the registry.
	ErrRefused = errors.New("refused")
	// ErrInvalidSpec is for an alias, a URL, a git or file spec, and all else that names no module.
	ErrInvalidSpec = errors.New("not a registry spec")
	// ErrNotFound is for a package or version that the registry doesn't have.
	ErrNotFound = errors.New("not in the registry")
	// ErrNotInstalled is for a module that is missing where the call may not install it.
	ErrNotInstalled = errors.New("not installed")
	// ErrInUse is for the removal of a module that has users.
	ErrInUse = errors.New("in use")
	// ErrNoNPM is for an install on a machine without npm.
	ErrNoNPM = errors.New("npm is not available")
	// ErrFailed is for a run of npm that failed. The error has the end of its output.
	ErrFailed = errors.New("npm failed")
)

// blame says whose request failed. user may be empty.
func blame(user, spec string, err error) error {
	switch {
	case err == nil:
		return nil
	case user == "":
		return fmt.Errorf("module %q: %w", spec, err)
	}
	return fmt.Errorf("%s: module %q: %w", user, spec, err)
}
