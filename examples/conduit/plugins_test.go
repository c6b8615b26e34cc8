package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/examples/conduit/articles"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestUnloadWhileWriting(t *testing.T) {
	ann := start(t).signUp("ann")
	ann.write("Kept", "kept")
	ann.write("Gone", "gone")
	ann.call("POST /articles/kept/comments", `{"comment":{"body":"hi"}}`, 200)

	var written atomic.Int64
	var writers sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer writers.Wait()
	defer stop()
	for w := range 8 {
		writers.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				ann.write("One title", fmt.Sprint(w, "-", i))
				written.Add(1)
			}
		})
	}
	moreWrites := func() {
		goal := written.Load() + 16
		testutil.Eventually(t, "more articles", func() bool { return written.Load() >= goal })
	}
	both := func(change func(context.Context, string, ...plugin.ChangeOption) (plugin.Report, error)) {
		moreWrites()
		for _, name := range []string{"comments", "tags"} {
			_, err := change(t.Context(), name)
			testutil.OK(t, err)
		}
	}

	both(ann.Host.Unload)
	for _, request := range []string{"GET /tags", "GET /articles/kept/comments", "POST /articles/kept/comments", "DELETE /articles/kept/comments/1"} {
		ann.call(request, "", 404)
	}
	for _, path := range []string{"/user", "/profiles/ann", "/articles", "/articles/feed", "/articles/kept", "/audit"} {
		ann.get(path)
	}
	ann.call("DELETE /articles/gone", "", 200)
	both(ann.Host.Load)
	for _, name := range []string{"articles", "db"} { // nor does a reload of the writers lose an event
		moreWrites()
		_, err := ann.Host.Reload(t.Context(), name)
		testutil.OK(t, err)
	}
	moreWrites()
	stop()
	writers.Wait()

	// Each article has a tag of its own.
	want := written.Load() + 1
	ann.get("/tags").has(fmt.Sprint("tags.#=", want))
	ann.get("/articles").has(fmt.Sprint("articlesCount=", want))
	ann.get("/articles/kept/comments").has(`comments.#=1`)
}

func TestTagsIgnoreLateEvents(t *testing.T) {
	guest := start(t)
	w := hooktest.Watch(t, guest.Hooks)
	for _, change := range []articles.Change{
		{Article: 1, Revision: 2, Action: "deleted"}, {Article: 1, Revision: 1, Tags: []string{"gone"}},
		{Article: 2, Revision: 2, Tags: []string{"new"}}, {Article: 2, Revision: 1, Tags: []string{"old"}},
	} {
		testutil.OK(t, hooktest.Emit(w, articles.Changed, change))
	}
	guest.get("/tags").has(`tags=["new"]`)
}

func TestRestartKeepsData(t *testing.T) {
	dir := apptest.Env("TENON_RUN_DIR", t.TempDir()+"/a b#?")
	ann := start(t, dir).signUp("ann")
	ann.write("Tea", "drinks")
	ann.call("POST /articles/tea/comments", `{"comment":{"body":"hi"}}`, 200)
	testutil.OK(t, ann.Stop())

	ann.App = start(t, dir).App
	ann.get("/user").has(`user.username="ann"`)
	ann.get("/articles/tea/comments").has(`comments.0.body="hi"`)
	ann.get("/tags").has(`tags=["drinks"]`)
}

func TestEachPluginUnloadsCleanly(t *testing.T) {
	ann := start(t).signUp("ann")
	for _, name := range []string{"db", "users", "profiles", "articles", "comments", "tags", "audit"} {
		ann.CheckUnload(name, func() {
			slug := ann.write("Tea", "drinks").text("article.slug")
			for _, path := range []string{"/user", "/profiles/ann", "/articles/" + slug + "/comments", "/tags", "/audit"} {
				ann.get(path)
			}
		})
	}
}

func TestTransaction(t *testing.T) {
	var after testutil.Notes
	rename := func(tx *db.Tx, c *fiber.Ctx) error {
		how := c.Params("how")
		tx.AfterCommit(func(context.Context) error { after.Add(how); return nil })
		if err := tx.Exec(`UPDATE users SET bio = ?`, how); err != nil {
			return err
		}
		switch how {
		case "error":
			return errors.New("a detail that the client must not see")
		case "panic":
			panic("on purpose")
		case "commit": // a deferred foreign key is checked only by the commit
			if err := tx.Exec(`PRAGMA defer_foreign_keys = 1; INSERT INTO follows VALUES (8, 9)`); err != nil {
				t.Error(err)
			}
		}
		return c.JSON("done")
	}
	ann := start(t, plugin.New(plugin.Meta{Name: "probe", Dependencies: []plugin.Dependency{{Name: "db"}}},
		fx.Invoke(func(r *http.Router) { r.Post("/api/probe/:how", http.Action(rename)) }),
	)).signUp("ann")

	for _, how := range []string{"error", "panic", "commit"} {
		ann.call("POST /probe/"+how, "", 500).has(`errors.body=["Internal Server Error"]`)
		ann.get("/user").has(`user.bio=""`)
	}
	ann.call("POST /probe/fine", "", 200)
	ann.get("/user").has(`user.bio="fine"`)
	after.Expect(t, "fine")
}
