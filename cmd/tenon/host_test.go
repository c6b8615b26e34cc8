package main

import (
	"bufio"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// tenon returns the command as a process of its own, which TestMain has put on PATH.
func tenon(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), "tenon", args...)
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0", "TENON_HTTP_ADDR=127.0.0.1:0", "TENON_ADMIN_ADDR=127.0.0.1:0", "TENON_RUN_DIR="+t.TempDir())
	return cmd
}

func TestRunServesTheScriptedExample(t *testing.T) {
	t.Parallel()
	t.Run("in one process", func(t *testing.T) { runScripted(t, 0, os.Interrupt) })
	t.Run("until its terminal closes", func(t *testing.T) {
		if runtime.GOOS == "windows" || signal.Ignored(syscall.SIGHUP) {
			t.Skip("the command would not get SIGHUP")
		}
		runScripted(t, 0, syscall.SIGHUP)
	})
	t.Run("with workers", func(t *testing.T) {
		if runtime.GOOS == "windows" {
			t.Skip("there is no master on Windows")
		}
		runScripted(t, 3, os.Interrupt, "--workers", "2")
	})
}

func runScripted(t *testing.T, children int, end os.Signal, flags ...string) {
	cmd := tenon(t, append([]string{"run", "../../examples/scripted"}, flags...)...)
	log := bufio.NewScanner(lo.Must(cmd.StderrPipe()))
	tu.OK(t, cmd.Start())
	var url string
	for listening := regexp.MustCompile(`msg=listening url=(\S+)`); url == "" && log.Scan(); {
		t.Log(log.Text())
		url = lo.LastOrEmpty(listening.FindStringSubmatch(log.Text()))
		children -= strings.Count(log.Text(), "msg=started process=")
	}
	tu.Equal(t, children, 0)
	// These share a connection, and so a worker.
	body := func(r *http.Response, err error) string {
		tu.OK(t, err)
		defer r.Body.Close()
		return string(lo.Must(io.ReadAll(r.Body)))
	}
	tu.Equal(t, body(http.Get(url+"/hello/ada")), `{"message":"Hello, ada"}`)
	tu.Equal(t, body(http.Get(url+"/visitors")), `["ada"]`)
	tu.Equal(t, strings.HasSuffix(body(http.Get(url+"/link?to=https://EXAMPLE.com:443")), `"host":"example.com"}`), true)
	tu.Equal(t, body(http.Post(url+"/total", "application/json", strings.NewReader("[10, 15]"))), `{"net":25,"tax":5}`)
	tu.OK(t, cmd.Process.Signal(end))
	for log.Scan() {
		t.Log(log.Text())
	}
	tu.OK(t, cmd.Wait())
}

// The cases were recorded from Node-RED 4.1.18.
func TestFunctionRunAgreesWithNodeRED(t *testing.T) {
	t.Parallel()
	var cases []struct {
		Name    string
		Node    json.RawMessage
		Inputs  []any
		Outputs [][]map[string]any
		Fails   bool
	}
	tu.OK(t, json.Unmarshal(lo.Must(os.ReadFile("../../extend/function/testdata/functions.json")), &cases))
	tu.Equal(t, len(cases), 18)
	for _, c := range cases {
		var node struct{ Libs []any }
		tu.OK(t, json.Unmarshal(c.Node, &node))
		for _, engine := range lo.Ternary(len(node.Libs) > 0, []string{"node"}, []string{"embedded", "node"}) {
			t.Run(c.Name+"/"+engine, func(t *testing.T) {
				t.Parallel()
				if engine == "node" {
					tu.Need(t, lo.Ternary(len(node.Libs) > 0, "npm", "node"))
				}
				dir := tu.Dir(t, map[string]string{"f.json": string(c.Node), "config/config.default.yaml": "externalModules: {mode: auto}"})
				cmd := tenon(t, "function", "run", filepath.Join(dir, "f.json"), "--engine", engine, "--dir", dir)
				cmd.Stdin = strings.NewReader(strings.Join(lo.Map(c.Inputs, func(msg any, _ int) string { return string(lo.Must(json.Marshal(msg))) }), "\n"))
				cmd.Stderr = t.Output()
				out, err := cmd.Output()
				got, failed := make([][]map[string]any, len(c.Outputs)), false
				for text := range strings.Lines(string(out)) {
					var line struct {
						Output int
						Msg    map[string]any
					}
					if tu.OK(t, json.Unmarshal([]byte(text), &line)); line.Msg == nil {
						failed = true
					} else {
						got[line.Output] = append(got[line.Output], lo.OmitByKeys(line.Msg, []string{"_msgid"}))
					}
				}
				tu.Equal(t, got, c.Outputs)
				tu.Equal(t, []bool{failed, err != nil}, []bool{c.Fails, c.Fails})
			})
		}
	}
}
