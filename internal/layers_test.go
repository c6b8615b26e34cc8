package internal_test

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const module = "github.com/tenonfx/tenon/"

func libraries() []string {
	return []string{"hooks", "config", "di", "plugin", "http", "app", "extend"}
}

func under(pkg, folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") }

// rank orders the public packages. Each may import those of its own rank or a lower one.
func rank(pkg string) int {
	if under(pkg, "hooks/hooktest") || under(pkg, "app/apptest") {
		return 2*slices.Index(libraries(), "app") + 1 // they boot an app
	}
	top, _, _ := strings.Cut(pkg, "/")
	if i := slices.Index(libraries(), top); i >= 0 {
		return 2 * i
	}
	return 2 * len(libraries())
}

// graph maps a package's folder to the import paths of its non-test files.
type graph map[string][]string

// readGraph parses the files itself, to see every build tag and to keep go test's cache honest.
func readGraph(t *testing.T) graph {
	t.Helper()
	g, root := graph{}, os.DirFS("..")
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata" || entry.Name() == "run"):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), "../"+name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		imports := g[path.Dir(name)]
		for _, spec := range file.Imports {
			imports = append(imports, strings.Trim(spec.Path.Value, `"`))
		}
		slices.Sort(imports)
		g[path.Dir(name)] = slices.Compact(imports)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if len(g["config"]) == 0 {
		t.Fatal("found no imports in config/")
	}
	return g
}

// chains returns a shortest chain of imports to each package of the module that start reaches.
func (g graph) chains(start string) map[string]string {
	found := map[string]string{start: start}
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		for _, imported := range g[queue[0]] {
			if pkg, ours := strings.CutPrefix(imported, module); ours && found[pkg] == "" {
				found[pkg] = found[queue[0]] + " -> " + pkg
				queue = append(queue, pkg)
			}
		}
	}
	return found
}

// innerRank orders the folders of internal/, as rank does the public ones. It is -1 for any other.
func innerRank(pkg string) int {
	folders := []string{"base", "kernel", "config", "hooks", "di", "http", "plugin", "cluster", "testutil", "bench"}
	return slices.IndexFunc(folders, func(folder string) bool { return under(pkg, "internal/"+folder) })
}

func innerBreaches(pkg string, imports []string) (found []string) {
	if innerRank(pkg) < 0 {
		return []string{pkg + ": it is in none of the folders of internal/"}
	}
	for _, imported := range imports {
		imported, ours := strings.CutPrefix(imported, module)
		if ours && (innerRank(imported) > innerRank(pkg) || innerRank(pkg) == 0 && innerRank(imported) != 0) {
			found = append(found, pkg+" -> "+imported+": imports must point up the list of folders")
		}
	}
	return found
}

func (g graph) breaches() []string {
	var found []string
	for pkg, imports := range g {
		if under(pkg, "internal") {
			found = append(found, innerBreaches(pkg, imports)...)
			continue
		}
		for reached, chain := range g.chains(pkg) {
			if !under(reached, "internal") && rank(reached) > rank(pkg) {
				found = append(found, chain+": imports must point up the list of folders")
			}
			// Only our own imports count here: Fiber's utils package imports testing.
			if slices.Contains(libraries(), pkg) && slices.Contains(g[reached], "testing") {
				found = append(found, chain+" -> testing: a library package must not import it")
			}
		}
		for _, imported := range imports {
			// extend/subprocess is no plugin but a way to run one, which is the host's own business.
			if strings.HasPrefix(pkg, "extend/") && pkg != "extend/subprocess" && under(imported, module+"internal") {
				found = append(found, fmt.Sprintf("%s -> %s: a bundled plugin uses the public API alone",
					pkg, strings.TrimPrefix(imported, module)))
			}
		}
	}
	slices.Sort(found)
	return found
}

func TestImportsPointUp(t *testing.T) {
	for _, breach := range readGraph(t).breaches() {
		t.Error(breach)
	}
}

func TestBreachesAreFound(t *testing.T) {
	g := graph{
		"config":          {module + "internal/kernel", module + "hooks"},
		"internal/kernel": {module + "internal/di"},
		"internal/di":     {module + "di", "testing"},
		"internal/c":      nil,
		"internal/base/x": {module + "hooks/journal", "os"},
		"hooks/hooktest":  {module + "app", "testing"},
		"app/cluster":     {module + "app/apptest"},
		"extend":          {module + "internal/c"},
		"extend/cron":     {module + "extend", module + "internal/c"},
	}
	want := []string{
		"app/cluster -> app/apptest: imports must point up the list of folders",
		"config -> internal/kernel -> internal/di -> di: imports must point up the list of folders",
		"config -> internal/kernel -> internal/di -> testing: a library package must not import it",
		"extend/cron -> internal/c: a bundled plugin uses the public API alone",
		"internal/base/x -> hooks/journal: imports must point up the list of folders",
		"internal/c: it is in none of the folders of internal/",
		"internal/kernel -> internal/di: imports must point up the list of folders",
	}
	if diff := cmp.Diff(want, g.breaches()); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func TestLibrariesStayLight(t *testing.T) {
	args := []string{"list", "-e", "-f", `{{.ImportPath}} {{join .Deps " "}}`}
	for pkg := range readGraph(t) {
		if slices.Contains(libraries(), pkg) {
			args = append(args, module+pkg)
		}
	}
	var stderr strings.Builder
	list := exec.CommandContext(t.Context(), "go", args...)
	list.Stderr = &stderr
	out, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &stderr)
	}
	for line := range strings.Lines(string(out)) {
		pkg, deps, _ := strings.Cut(line, " ")
		for _, heavy := range []string{"sqlite", "nats-io/", "goja", "esbuild", "go.opentelemetry.io/", "spf13/cobra", "google.golang.org/grpc"} {
			if strings.Contains(deps, heavy) {
				t.Errorf("%s depends on %s; move that code to a sub-package", pkg, heavy)
			}
		}
	}
}

func TestTopLevelFolders(t *testing.T) {
	entries, err := os.ReadDir("..")
	if err != nil {
		t.Fatal(err)
	}
	// run is what an app started from the root leaves behind. Git ignores it.
	allowed := append(libraries(), "cmd", "examples", "internal", "docs", "run")
	for _, entry := range entries {
		if entry.IsDir() && entry.Name()[0] != '.' && !slices.Contains(allowed, entry.Name()) {
			t.Errorf("%s/ is not part of the layout; move it below one of %v", entry.Name(), allowed)
		}
	}
}
