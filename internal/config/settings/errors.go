package settings

import "errors"

// The errors that package config passes on.
var (
	ErrNotFound = errors.New("no such key")
	ErrFrozen   = errors.New("config is frozen")
	ErrInvalid  = errors.New("invalid config")
)

// invalid makes err match ErrInvalid. The message stays, since it already says what is wrong.
func invalid(err error) error {
	if err == nil {
		return nil
	}
	return &invalidError{err}
}

type invalidError struct{ error }

func (e *invalidError) Unwrap() []error { return []error{e.error, ErrInvalid} }
