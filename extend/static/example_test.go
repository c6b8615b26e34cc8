package static_test

import (
	"context"
	"fmt"
	"io"
	nethttp "net/http"
	"testing/fstest"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/static"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

func ExampleFiles() {
	public := fstest.MapFS{"theme/site.css": {Data: []byte("body{}")}} // or an embed.FS
	theme := plugin.New(plugin.Meta{Name: "theme"}, static.Files(public))

	var server *http.Server
	anyPort := config.Files(fstest.MapFS{"config.default.yaml": {Data: []byte("http: {addr: '127.0.0.1:0'}")}})
	a := fx.New(app.Module(), static.Plugin, theme, anyPort, fx.Populate(&server))
	if err := a.Start(context.Background()); err != nil {
		panic(err)
	}
	defer a.Stop(context.Background()) //nolint:errcheck // the example is over

	resp, err := nethttp.Get(server.URL() + "/public/theme/site.css")
	if err != nil {
		panic(err)
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	fmt.Println(resp.Header.Get("Content-Type"), string(body))
	// Output: text/css; charset=utf-8 body{}
}
