package script_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"strings"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/extend/script"
	"github.com/tenonfx/tenon/plugin"
)

func Example() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	if err := os.CopyFS(dir, os.DirFS("testdata/app")); err != nil {
		log.Print(err)
		return
	}

	// testdata/app/greeter/index.js calls app.service("console").shout(...).
	console := plugin.New(plugin.Meta{Name: "console"}, fx.Invoke(func(self *plugin.Instance) {
		script.Exposed.Add(self, "console", script.Service{
			"shout": script.Func(func(_ context.Context, text string) (int, error) { return fmt.Println(strings.ToUpper(text)) }),
		})
	}))
	host := fx.New(app.Module(), app.Dir(dir), app.LogHandler(slog.DiscardHandler), script.Plugin, console)
	if err := host.Start(context.Background()); err != nil {
		log.Print(err)
		return
	}
	_ = host.Stop(context.Background())
	// Output:
	// HELLO FROM GREETER
	// GOODBYE
}
