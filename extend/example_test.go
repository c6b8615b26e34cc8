package extend_test

import (
	"context"
	"fmt"
	"strings"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/plugin"
)

func ExampleRegistry() {
	const styles = extend.Registry[func(string) string]("style")

	loud := plugin.New(plugin.Meta{Name: "loud"}, fx.Invoke(func(self *plugin.Instance) {
		styles.Add(self, "shout", strings.ToUpper)
	}))
	fx.New(app.Module(), loud, fx.Invoke(func(self *plugin.Instance) error {
		style, err := styles.Get(context.Background(), self, "shout")
		if err == nil {
			fmt.Println(style("hello"))
		}
		return err
	}))
	// Output: HELLO
}

func ExampleApp() {
	const rates = extend.App[map[string]float64]("rates")

	money := plugin.New(plugin.Meta{Name: "money"}, fx.Invoke(func(self *plugin.Instance) {
		rates.Provide(self, func(context.Context) (map[string]float64, error) {
			fmt.Println("fetching")
			return map[string]float64{"EUR": 1.1}, nil
		})
	}))
	fx.New(app.Module(), money, fx.Invoke(func(self *plugin.Instance) {
		for range 2 {
			fmt.Println(rates.Get(context.Background(), self))
		}
	}))
	// Output:
	// fetching
	// map[EUR:1.1] <nil>
	// map[EUR:1.1] <nil>
}
