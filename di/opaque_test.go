//go:build cgo

package di_test

import (
	"context"
	"runtime/cgo"
	"testing"
	"unsafe"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// opaque is as cgo declares a C struct that has no definition. A pointer to it is stored in
// interfaces as no other pointer is.
type opaque struct{ _ cgo.Incomplete }

func TestAPointerToAnOpaqueCTypeKeepsItsAddress(t *testing.T) {
	type user struct{ address uintptr }
	memory := make([]byte, 1<<16)
	handle := (*opaque)(unsafe.Pointer(&memory[0]))
	var scopes *di.Scopes
	apptest.Start(t, fx.Populate(&scopes), di.PerRequest(
		func() *opaque { return handle },
		func(h *opaque) *user { return &user{uintptr(unsafe.Pointer(h))} },
	))
	tu.OK(t, scopes.Run(t.Context(), func(ctx context.Context) error {
		got, err := di.Get[*user](ctx)
		tu.OK(t, err)
		tu.Equal(t, got.address, uintptr(unsafe.Pointer(&memory[0])))
		result, err := di.Get[*opaque](ctx)
		tu.Equal(t, uintptr(unsafe.Pointer(result)), got.address)
		return err
	}))
}
