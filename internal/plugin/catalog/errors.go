package catalog

import "errors"

// Every error of this package wraps one of these.
var (
	ErrMissing   = errors.New("plugin is missing")
	ErrDisabled  = errors.New("plugin is disabled")
	ErrCycle     = errors.New("dependency cycle")
	ErrDuplicate = errors.New("duplicate plugin name")
	ErrInvalid   = errors.New("invalid plugin metadata")
)

// maxErrors keeps the report on a file of the wrong kind readable.
const maxErrors = 20

func appendError(errs []error, err error) []error {
	if err == nil || len(errs) >= maxErrors {
		return errs
	}
	return append(errs, err)
}
