package catalog_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

func TestRecordedOrders(t *testing.T) {
	data, err := os.ReadFile("testdata/plugin-order.json")
	if err != nil {
		t.Fatal(err)
	}
	var cases []struct {
		Name, Env string
		Plugins   []struct {
			catalog.Meta

			Enable bool
		}
		Want struct {
			Order, Names []string
			Error        string
		}
	}
	if err := json.Unmarshal(data, &cases); err != nil || len(cases) == 0 {
		t.Fatalf("%d cases: %v", len(cases), err)
	}
	sentinels := map[string]error{"missing": catalog.ErrMissing, "disabled": catalog.ErrDisabled, "cycle": catalog.ErrCycle}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			in, file := catalog.Input{Env: c.Env}, ""
			for _, p := range c.Plugins {
				if in.Decls = append(in.Decls, &catalog.Decl{Meta: p.Meta}); !p.Enable {
					file += p.Name + ": false\n"
				}
			}
			in.Dir = write(t, tree{"config/plugin.yaml": file})
			order, err := catalog.Order(build(t, in), enabled)
			if c.Want.Error == "" {
				equal(t, err, nil)
				equal(t, list(order), strings.Join(c.Want.Order, " "))
				return
			}
			wantError(t, err, sentinels[c.Want.Error], c.Want.Names...)
			if c.Want.Error == "cycle" {
				wantError(t, err, catalog.ErrCycle, ": "+strings.Join(c.Want.Names, " -> ")+" -> "+c.Want.Names[0]+";")
			}
		})
	}
}

func TestOrderSaysWhyARequirementIsUnmet(t *testing.T) {
	mock := decl("mock")
	mock.Env = []string{"local", "unittest"}
	entries := build(t, catalog.Input{
		Dir: write(t, tree{"config/plugin.yaml": "\nstore: false"}), Env: "prod",
		Decls: append(decls("store cache idle"), mock, decl("api", "store", "mock", "cahce", "ghost", "idle", "absent?")),
	})
	_, err := catalog.Order(entries, func(e *catalog.Entry) bool { return enabled(e) && e.Name != "idle" })
	wantError(t, err, catalog.ErrMissing)
	wantError(t, err, catalog.ErrDisabled)
	equal(t, strings.Split(strings.ReplaceAll(err.Error(), `plugin "api" (api/plugin.go:7) requires `, ""), "\n"), []string{
		`"store", which is disabled: switched off by config/plugin.yaml:2; enable it, or switch "api" off too`,
		`"mock", which is disabled here: its env is [local, unittest] (mock/plugin.go:7), and the environment is "prod"; ` +
			`add this environment to its env, or switch "api" off too`,
		`"cahce", which is missing; did you mean "cache"?`,
		`"ghost", which is missing; pass it to fx.New, or give it a path in config/plugin.yaml`,
		`"idle", which is not loaded; load it first`,
	})
}

func TestOrderLetsTheCallerWantADisabledPlugin(t *testing.T) {
	entries := build(t, catalog.Input{
		Dir:   write(t, tree{"config/plugin.yaml": "db: false\ngone: {enable: false, path: nowhere}"}),
		Decls: []*catalog.Decl{decl("api", "db"), decl("db")},
	})
	order, err := catalog.Order(entries, func(e *catalog.Entry) bool { return e.Name != "gone" })
	equal(t, err, nil)
	equal(t, list(order), "-db api")
	_, err = catalog.Order(entries, func(*catalog.Entry) bool { return true })
	wantError(t, err, catalog.ErrMissing, "config/plugin.yaml:2", "no folder")
}

func TestOrderPutsDependenciesFirstInAnyGraph(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		entries := make([]*catalog.Entry, 1+rng.IntN(30))
		for i := range entries {
			entries[i] = &catalog.Entry{Meta: catalog.Meta{Name: fmt.Sprint("p", i)}}
			for _, j := range rng.Perm(i)[:rng.IntN(min(i, 4)+1)] {
				entries[i].Dependencies = append(entries[i].Dependencies, catalog.Dependency{Name: fmt.Sprint("p", j), Optional: j%2 == 0})
			}
		}
		rng.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
		order, err := catalog.Order(entries, enabled)
		equal(t, err, nil)
		equal(t, len(order), len(entries))
		names := strings.Fields(list(order))
		for i, e := range order {
			for _, d := range e.Dependencies {
				if !slices.Contains(names[:i], d.Name) {
					t.Fatalf("%s comes before its dependency %s in %v", e.Name, d.Name, names)
				}
			}
		}
		again, _ := catalog.Order(order, enabled)
		equal(t, list(again), list(order))
	}
}

// Each plugin needs the next two, so a walk that came back to any would never end.
func TestOrderVisitsEachPluginOnce(t *testing.T) {
	const n = 20_000
	in := catalog.Input{Dir: t.TempDir()}
	for i := range n {
		in.Decls = append(in.Decls, decl(fmt.Sprint("p", i), fmt.Sprint("p", i+1, "?"), fmt.Sprint("p", i+2, "?")))
	}
	asked := 0
	order, err := catalog.Order(build(t, in), func(*catalog.Entry) bool { asked++; return true })
	equal(t, err, nil)
	equal(t, asked, n)
	equal(t, list([]*catalog.Entry{order[0], order[n-1]}), "p19999 p0")
}
