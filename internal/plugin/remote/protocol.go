// Package remote runs a plugin in a subprocess. The child is a small host with that one plugin, its guest.
// The parent has a mirror of it: an instance with the same effects, whose handlers call the child.
// So it is the parent that serves, drains and undoes, in the way that it does for any plugin.
package remote

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"runtime/debug"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/http/web"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
)

// Protocol is the version of what the two say to each other. Calls and fields may be added within one.
// Built plugins outlive their hosts, so no name in a message may change.
const Protocol = 1

// childVariable tells a program that descriptor 3 leads to its parent.
const (
	childVariable = "TENON_SUBPROCESS"
	linkFD        = 3
)

// standIn marks a span's number as the ID of the parent's call whose span it is.
const standIn = 1 << 52

// greeting is the parent's first call.
type greeting struct {
	Protocol int
	Release  string
}

// manifest is the reply: all that the parent needs to know before it runs any of the plugin's code.
type manifest struct {
	Protocol          int
	Release, Build    string
	Meta              catalog.Meta
	At                string
	Exclusive, Pinned bool
	Sections          []settings.Description
	Files             []map[string][]byte // of each config.Files, by path
}

// birth has the child boot.
type birth struct {
	Dir, Env string
	Memory   uint64
	Timeouts kernel.Timeouts
}

type stepCall struct {
	Step  engine.TwinStep
	Level slog.Level // the lowest that is logged
}

type registration struct {
	Kind string
	Spec json.RawMessage
}

// effectNote tells of an effect that the child keeps, or with only an ID, of its end.
type effectNote struct {
	ID                     uint64
	Type, Name, At, Detail string `json:",omitempty"`
}

// spanNote tells of the beginning of a step, or with no Step, of its end.
type spanNote struct {
	Span, Within uint64       `json:",omitempty"`
	Step         *kernel.Step `json:",omitempty"`
	Error        *link.Error  `json:",omitempty"`
}

// scopeNote tells that the work of a scope is cut, or has ended.
type scopeNote struct {
	ID  uint64      `json:"id"`
	Cut *link.Error `json:"cut,omitempty"`
}

type setCall struct {
	Key, At string
	Value   *document.Node
}

// workCall has the parent call Fn as work of the plugin's.
type workCall struct {
	Step kernel.Step
	Fn   string
}

// sentinels has the errors that keep their identity, whatever their wording in either release.
func sentinels() map[string]error {
	return map[string]error{
		"canceled": context.Canceled, "deadline": context.DeadlineExceeded, "unsupported": errors.ErrUnsupported,
		"eof": io.EOF, "unexpectedEOF": io.ErrUnexpectedEOF, "ioDeadline": os.ErrDeadlineExceeded, "closed": net.ErrClosed, "notExist": fs.ErrNotExist,
		"panic": protect.ErrPanic, "retired": kernel.ErrRetired, "cut": kernel.ErrCut, "closing": kernel.ErrClosing,
		"finding": kernel.ErrFinding, "taken": kernel.ErrTaken,
		"notInserted": hooklist.ErrNotInserted, "duplicate": hooklist.ErrDuplicate, "payload": hooklist.ErrPayload, "notOwner": hooklist.ErrNotOwner,
		"passed": hooklist.ErrPassed, "cycle": hooklist.ErrCycle, "noAnswer": hooklist.ErrNoAnswer, "queueFull": hooklist.ErrQueueFull,
		"option": hooklist.ErrOption, "tooDeep": hooklist.ErrTooDeep, "notDurable": hooklist.ErrNotDurable,
		"noStore": durable.ErrNoStore, "tooLarge": store.ErrTooLarge,
		"config.invalid": settings.ErrInvalid, "config.notFound": settings.ErrNotFound, "config.frozen": settings.ErrFrozen,
		"di.missing": scope.ErrMissing, "di.notVisible": scope.ErrNotVisible, "di.noScope": scope.ErrNoScope, "di.invalid": scope.ErrInvalid,
		"http.invalid": web.ErrInvalid, "http.conflict": web.ErrConflict, "http.guard": web.ErrGuard, "http.unknownMiddleware": web.ErrUnknownMiddleware,
	}
}

// versions returns that of Tenon in this program, and that of the program.
func versions() (release, build string) {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "unknown", "unknown"
	}
	own, _ := lo.Find(append(info.Deps, &info.Main), func(m *debug.Module) bool { return m.Path == "github.com/tenonfx/tenon" })
	return cmp.Or(lo.FromPtr(own).Version, "(devel)"), cmp.Or(info.Main.Version, "(devel)")
}
