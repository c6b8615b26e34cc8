package kernel

// blamed is an error that is the fault of one owner.
type blamed struct {
	error
	owner string
}

func (b *blamed) Unwrap() error { return b.error }

// Blame marks err, which may be nil, as the fault of the owner with that name. Its text stays.
func Blame(owner string, err error) error {
	if err == nil {
		return nil
	}
	return &blamed{err, owner}
}

// Blamed returns the names of the owners whose fault err is. Of nested marks the outermost counts:
// a plugin that passes on another's error has chosen to fail.
func Blamed(err error) (owners []string) {
	switch err := err.(type) { //nolint:errorlint // errors.As would stop at the first of several
	case *blamed:
		return []string{err.owner}
	case interface{ Unwrap() error }:
		return Blamed(err.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			owners = append(owners, Blamed(inner)...)
		}
	}
	return owners
}
