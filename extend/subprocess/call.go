package subprocess

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// exposed is script.Exposed, whose package would bring the JavaScript engine along.
const exposed extend.Registry[interface {
	Call(ctx context.Context, name, method string, argument json.RawMessage) (json.RawMessage, error)
}] = "script service"

type serviceCall struct {
	Service, Method string
	Argument        json.RawMessage
}

// Call calls a method of a service that a plugin of the host has added to script.Exposed. Its argument and
// result cross as JSON. It works the same in a plugin that is compiled in.
func Call[Out, In any](ctx context.Context, self *plugin.Instance, service, method string, in In) (out Out, _ error) {
	argument, err := json.Marshal(in)
	var result json.RawMessage
	if c, parent := (serviceCall{service, method, argument}), (*engine.Instance)(self).Parent(); err == nil && parent != nil {
		result, err = link.Call[json.RawMessage](ctx, parent.Link(), "service", c)
	} else if err == nil {
		result, err = c.make(ctx, self)
	}
	if err == nil {
		err = json.Unmarshal(result, &out)
	}
	if err != nil {
		return out, fmt.Errorf("plugin %q: call service %q: %w", self.Name(), service, err)
	}
	return out, nil
}

func (c serviceCall) make(ctx context.Context, self *plugin.Instance) (json.RawMessage, error) {
	service, err := exposed.Get(ctx, self, c.Service)
	if err != nil {
		return nil, err
	}
	return service.Call(ctx, c.Service, c.Method, c.Argument)
}
