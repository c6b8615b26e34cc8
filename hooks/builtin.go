package hooks

import (
	"context"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Phase is a hook that the host emits once in the life of each plugin. At boot all plugins pass a
// phase together. One that is loaded later passes them alone.
type Phase string

// The phases, in order. To reach the first two, register in plugin.Setup.
const (
	ConfigWillLoad Phase = "configWillLoad" // files and variables are merged; config can still be set
	ConfigDidLoad  Phase = "configDidLoad"  // config is frozen; plugins are built next
	DidLoad        Phase = "didLoad"        // all is built; OnStart hooks and ready gates follow
	WillReady      Phase = "willReady"      // all has started; the listener opens next
	DidReady       Phase = "didReady"       // the app is serving
	BeforeClose    Phase = "beforeClose"    // work has drained; all handlers run, in reverse
)

// Register adds a handler. It is an error if the phase has begun for the list's plugin.
func (p Phase) Register(list *List, handler func(ctx context.Context) error) *Handle {
	var fn hooklist.Func[struct{}]
	if handler != nil {
		fn = func(ctx context.Context, _ struct{}) error { return handler(ctx) }
	}
	return register(list, string(p), source.Caller(), handler, hooklist.OfEvent(fn))
}

// Change says which plugin is being loaded or unloaded.
type Change struct {
	Plugin string `json:"plugin"`
	// Reload is set if one instance of the plugin replaces another.
	Reload bool `json:"reload"`
}

// The hooks that announce changes to a running app. An error from a Will handler vetoes the change.
const (
	PluginWillLoad   Hook[Change] = hooklist.WillLoad
	PluginDidLoad    Hook[Change] = hooklist.DidLoad
	PluginWillUnload Hook[Change] = hooklist.WillUnload
	PluginDidUnload  Hook[Change] = hooklist.DidUnload
)
