package scope

import (
	"errors"
	"fmt"
	"strings"

	"github.com/samber/lo"
)

// The sentinels, which package di documents.
var (
	ErrInvalid    = errors.New("invalid declaration")
	ErrMissing    = errors.New("missing service")
	ErrNotVisible = errors.New("service is not visible")
	ErrAmbiguous  = errors.New("ambiguous service")
	ErrCycle      = errors.New("dependency cycle")
	ErrCaptured   = errors.New("a singleton would outlive what it takes")
	ErrNoScope    = errors.New("no scope")
	ErrEnded      = errors.New("the scope has ended")
	ErrNotReady   = errors.New("services are not ready")
)

// chain is the services that led to a problem, outermost first.
type chain []*service

func (c chain) String() string {
	return strings.Join(lo.Map(c, func(svc *service, _ int) string { return svc.String() }), " -> ")
}

// to returns a longer chain that shares no memory with c.
func (c chain) to(svc *service) chain { return append(c[:len(c):len(c)], svc) }

func (c chain) cycle() error {
	return fmt.Errorf("%w: %v: remove one of these parameters, or move what they share into a service of its own", ErrCycle, c)
}

func (u *Unit) invalid(call, at, format string, args ...any) error {
	return fmt.Errorf("%v: %s (%s): %w: %s", u.owner, call, at, ErrInvalid, fmt.Sprintf(format, args...))
}
