package npm_test

import (
	"context"
	"encoding/json"
	"fmt"
	"testing/fstest"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/npm"
	"github.com/tenonfx/tenon/plugin"
)

// withSettings stands in for the app's config file.
func withSettings(externalModules map[string]any) fx.Option {
	file, _ := json.Marshal(map[string]any{"externalModules": externalModules, "http": map[string]any{"addr": "127.0.0.1:0"}})
	return config.Files(fstest.MapFS{"config.default.json": {Data: file}})
}

func ExampleModules_Ensure() {
	var modules *npm.Modules
	a := fx.New(app.Module(), npm.Plugin, di.Import[*npm.Modules](), fx.Populate(&modules),
		withSettings(map[string]any{"mode": "auto", "allowList": []string{"^os$"}, "denyList": []string{".*"}}))
	ctx := context.Background()
	if err := a.Start(ctx); err != nil {
		panic(err)
	}
	defer a.Stop(ctx) //nolint:errcheck // the example is over

	for _, spec := range []string{"node:os", "left-pad@1"} {
		if mod, err := modules.Ensure(ctx, `function "pad"`, spec); err != nil {
			fmt.Println(err)
		} else {
			fmt.Println("require", mod.Import)
		}
	}
	// Output:
	// require node:os
	// function "pad": module "left-pad@1": refused: it matches '.*' in externalModules.denyList; an entry in allowList would let it through
}

func ExampleRequire() {
	labels := plugin.New(plugin.Meta{Name: "labels", Dependencies: []plugin.Dependency{{Name: "npm"}}},
		npm.Require("qrcode@1.4.4"),
		fx.Invoke(func(self *plugin.Instance, modules *npm.Modules, lc fx.Lifecycle) {
			lc.Append(fx.StartHook(func() error {
				qrcode, err := modules.Required(self, "qrcode@1.4.4")
				fmt.Println("Node finds it from", qrcode.Dir)
				return err
			}))
		}),
	)
	fx.New(app.Module(), npm.Plugin, labels, withSettings(map[string]any{"mode": "auto"})).Run()
}
