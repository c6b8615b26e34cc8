package scaffold

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/txtar"
	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/console"
	"github.com/tenonfx/tenon/cmd/tenon/internal/gen"
)

func TestApp(t *testing.T) {
	dir := grow(t, "shop")
	goTool(t, dir, "build", "-ldflags=-s -w", "-o", "shop.exe")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	server := exec.CommandContext(ctx, filepath.Join(dir, "shop.exe"))
	server.Dir, server.Env = dir, []string{"TENON_HTTP_ADDR=127.0.0.1:0", "TENON_ADMIN_ADDR=127.0.0.1:0"}
	logs, err := server.StderrPipe()
	must(t, err)
	must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // it is killed when ctx ends

	var address, seen string
	for lines := bufio.NewScanner(logs); address == "" && lines.Scan(); {
		seen += lines.Text() + "\n"
		address = lo.LastOrEmpty(regexp.MustCompile(`msg=listening url=http://(\S+)`).FindStringSubmatch(lines.Text()))
	}
	if address == "" {
		t.Fatalf("the app did not serve:\n%s", seen)
	}
	for path, want := range map[string]string{"/": "<h1>Hello, world!</h1>", "/price": "42"} {
		r, err := http.Get("http://" + address + path)
		must(t, err)
		body, err := io.ReadAll(r.Body)
		must(t, err)
		must(t, r.Body.Close())
		if !strings.Contains(string(body), want) {
			t.Errorf("GET %s: got %q, want %q", path, body, want)
		}
	}
	var out bytes.Buffer
	root := &cobra.Command{Use: "tenon"}
	root.AddCommand(console.Commands()...)
	root.SetOut(&out)
	root.SetErr(&out)
	if cli.Run(ctx, root, []string{"plugin", "list", "--run-dir", filepath.Join(dir, "run")}) != 0 || !strings.Contains(out.String(), "view") {
		t.Errorf("tenon plugin list: %s", &out)
	}
}

func TestPlugin(t *testing.T) { grow(t, "tenon-foo-bar", "--plugin") }

// grow scaffolds a module, adds testdata/added.txtar, runs gen, and then the module's tests: its
// own and an added one, in one build.
func grow(t *testing.T, name string, flags ...string) string {
	if testing.Short() {
		t.Skip("builds a module")
	}
	t.Parallel()
	dir := filepath.Join(t.TempDir(), name)
	run := func(want int, args ...string) {
		t.Helper()
		root := &cobra.Command{Use: "tenon"}
		root.AddCommand(Command(), gen.Command())
		root.SetOut(t.Output())
		root.SetErr(t.Output())
		if code := cli.Run(t.Context(), root, args); code != want {
			t.Fatalf("tenon %v exited with %d, want %d", args, code, want)
		}
	}
	run(0, append([]string{"new", dir, "--replace", "../../../.."}, flags...)...)
	run(0, "gen", "--check", dir)

	added, err := txtar.ParseFile("testdata/added.txtar")
	must(t, err)
	fill := strings.NewReplacer("MODULE", name, "PACKAGE", "main", "OPTIONS", "app.Dir(\".\"), options()")
	if len(flags) > 0 {
		fill = strings.NewReplacer("MODULE", name, "PACKAGE", "foobar", "OPTIONS", "app.Dir(t.TempDir()), Plugin")
	}
	for _, f := range added.Files {
		must(t, new(creations).file(filepath.Join(dir, f.Name), []byte(fill.Replace(string(f.Data)))))
	}
	run(1, "gen", "--check", dir)
	run(0, "gen", dir)
	out := goTool(t, dir, "test", "-v", "-ldflags=-s -w", "./...")
	for _, test := range []string{lo.Ternary(len(flags) > 0, "TestRoutes/subprocess/page", "TestRoutes/page"), "TestAdded"} {
		if !strings.Contains(out, "--- PASS: "+test) {
			t.Errorf("%s did not run:\n%s", test, out)
		}
	}
	return dir
}

func goTool(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off", "GOFLAGS=-mod=readonly -buildvcs=false")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("go %v: %v\n%s", args, err, out)
	}
	return string(out)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
