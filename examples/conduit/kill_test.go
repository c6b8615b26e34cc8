package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	nethttp "net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/examples/conduit/articles"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestMain(m *testing.M) {
	if os.Getenv("CONDUIT_TEST_TOKEN") == "" {
		os.Exit(m.Run())
	}
	// The app writes articles through its own API, and prints a line for each.
	fx.New(app.Module(), conduit(), apptest.Set("journal.file", false), fx.Invoke(func(list *hooks.List, server *http.Server) {
		hooks.DidReady.Register(list, func(context.Context) error {
			for range 3 {
				go keepWriting(server.URL())
			}
			return nil
		})
	})).Run()
}

func keepWriting(url string) {
	for {
		req := lo.Must(nethttp.NewRequestWithContext(context.Background(), nethttp.MethodPost, url+"/api/articles",
			strings.NewReader(`{"article":{"title":"t","description":"d","body":"b","tagList":["x"]}}`)))
		req.Header = nethttp.Header{"Content-Type": {"application/json"}, "Authorization": {"Token " + os.Getenv("CONDUIT_TEST_TOKEN")}}
		resp, err := nethttp.DefaultClient.Do(req)
		if err != nil || resp.Body.Close() != nil || resp.StatusCode != nethttp.StatusCreated {
			log.Fatal(resp, err)
		}
		fmt.Println("written")
	}
}

func TestEachArticleHasOneEventWhateverIsKilled(t *testing.T) {
	t.Parallel()
	dir, random := t.TempDir(), rand.New(rand.NewPCG(14, 14))
	ann := start(t, apptest.Set("host.runDir", dir)).signUp("ann")
	tu.OK(t, ann.Stop())
	env := []string{"CONDUIT_TEST_TOKEN=" + ann.token, "TENON_RUN_DIR=" + dir, "TENON_HTTP_ADDR=127.0.0.1:0"}
	for range 50 {
		tu.Killed(t, env, 1+random.IntN(6), time.Duration(random.IntN(10_000))*time.Microsecond, nil)
	}

	var events tu.Notes
	again := start(t, apptest.Set("host.runDir", dir), fx.Invoke(func(list *hooks.List) {
		articles.Changed.Project(list, func(_ context.Context, e hooks.Event[articles.Change]) error {
			events.Add(fmt.Sprint(e.Payload.Article))
			return nil
		})
	}))
	again.token = ann.token
	again.write("last")
	count := int(again.get("/articles").at("articlesCount").(float64))
	tu.Equal(t, count > 50, true)
	tu.Equal(t, events.Take(), lo.Times(count, func(i int) string { return fmt.Sprint(i + 1) }))
}
