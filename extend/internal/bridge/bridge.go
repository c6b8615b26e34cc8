// Package bridge lets what a bundled plugin offers to others be used from a subprocess.
package bridge

import (
	"context"
	"time"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// Parents has, in a subprocess, the one way to the host.
const Parents extend.Registry[Parent] = "subprocess parent"

// Parent makes an effect of self's in the host, which calls fn. extend/subprocess has that end of each kind.
type Parent func(self *plugin.Instance, kind, name string, spec any, fn func(context.Context, string) (any, error)) *hooks.Handle

// Of returns nil unless this is a subprocess.
func Of(self *plugin.Instance) Parent {
	parent, _ := Parents.Get(context.Background(), self, "host")
	return parent
}

// File is one of those that static.Files serves.
type File struct {
	Data    []byte
	ModTime time.Time
}
