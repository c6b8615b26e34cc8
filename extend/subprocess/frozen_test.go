//go:build linux

package subprocess_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/base/process"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// A built plugin must work with later hosts. So what one said is kept in testdata, and a program that says
// it again must get the same from today's host. Never record a released version anew.
//
// To record a new version: RECORD=$PWD/testdata/vN.jsonl go test -run Frozen

// frozenPlugin is what was recorded.
func frozenPlugin() fx.Option {
	return tu.Plugin("shop host schedule", config.Section("prefs", prefs{Size: 1}), di.PerRequest(func() *tally { return new(tally) }),
		fx.Invoke(kinds("child").own, kinds("host").handle, func(p prefs, r *http.Router, l *hooks.List, life fx.Lifecycle, log *slog.Logger, jobs schedule.Jobs) {
			life.Append(fx.StopHook(func() { log.Info("stopped", "size", p.Size) }))
			jobs.Add(schedule.Job{Name: "sweep", Cron: "@daily", Run: func(context.Context) error { return errStock }})
			hooks.Hook[int]("counted").Insert(l, hooks.Durable())
			hooks.Hook[int]("counted").Project(l, func(_ context.Context, e hooks.Event[int]) error { p.Size += e.Payload; return nil })
			g := r.Group("/g")
			g.Use("key", func(c *fiber.Ctx) error { c.Locals("user", "ann"); return c.Next() }, http.Guard())
			g.Post("/:id", func(c *fiber.Ctx) error {
				err := hooks.Hook[int]("counted").Emit(c.UserContext(), l, 2)
				return errors.Join(err, c.Status(201).SendString(fmt.Sprint(c.Params("id"), c.Locals("user"), string(c.Body()), p.Size)))
			})
			r.Get("/stream", func(c *fiber.Ctx) error { return c.SendStream(strings.NewReader("streamed")) })
		}))
}

func TestFrozenExchanges(t *testing.T) {
	mode, files := "replay", lo.Must(filepath.Glob("testdata/v*.jsonl"))
	if os.Getenv("RECORD") != "" {
		mode, files = "record", []string{os.Getenv("RECORD")}
	}
	tu.Equal(t, len(files) > 0, true)
	for _, file := range files {
		t.Setenv("EXCHANGE", lo.Must(filepath.Abs(file)))
		var logged tu.Notes
		var scheduler *schedule.Scheduler
		a := apptest.Start(t, app.Dir(appWith(t, mode, "")), subprocess.Plugin, schedule.Plugin, apptest.Set("prefs.size", 5), app.LogHandler(slog.NewTextHandler(&logged, nil)),
			tu.Plugin("host", fx.Invoke(kinds("host").own)), di.PerRequest(func() *tally { return new(tally) }), fx.Invoke(kinds("child").handle),
			di.Import[*schedule.Scheduler](), fx.Populate(&scheduler))
		t.Cleanup(func() { t.Log(logged.Take()) })
		posted := a.Do("POST", "/g/7", "body")
		tu.Equal(t, fmt.Sprint(posted.Status, posted.Body, a.Get("/stream").Body), "2017annbody7streamed")
		tu.Equal(t, []string{a.Get("/host").Body, a.Get("/child").Body}, []string{allKinds, allKinds})
		tu.Fails(t, scheduler.Trigger(t.Context(), "sweep"), errStock)
		tu.Changed(t)(a.Host.Unload(t.Context(), "shop"))
		tu.Equal(t, logged.Has("msg=stopped plugin=shop size=7"), true)
	}
}

// said is one message. Its numbers stay as they were written.
type said struct {
	Host    bool           `json:"host,omitempty"`
	Message map[string]any `json:"message"`
	Bytes   string         `json:"bytes,omitempty"`
}

func decode(data []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	return decoder.Decode(into)
}

func hear(from *bufio.Reader) (s said, _ error) {
	line, err := from.ReadBytes('\n')
	if err != nil {
		return s, err
	}
	lo.Must0(decode(line, &s.Message))
	size, _ := strconv.Atoi(fmt.Sprint(s.Message["size"]))
	data := make([]byte, size)
	_, err = io.ReadFull(from, data)
	s.Bytes = string(data)
	return s, err
}

func (s said) say(to io.Writer) {
	_, _ = fmt.Fprintf(to, "%s\n%s", lo.Must(json.Marshal(s.Message)), s.Bytes)
}

// record stands between the host and the real plugin.
func record() {
	host, file := os.NewFile(3, "host"), lo.Must(os.Create(os.Getenv("EXCHANGE")))
	child, fd := lo.Must2(process.SocketPair())
	cmd := exec.CommandContext(context.Background(), lo.Must(os.Executable()))
	cmd.Env, cmd.ExtraFiles = append(os.Environ(), buildVariable+"=frozen"), []*os.File{os.NewFile(uintptr(fd), "link"), os.Stdin}
	lo.Must0(cmd.Start())
	var mu sync.Mutex
	pass := func(from io.Reader, to io.Writer) {
		for lines := bufio.NewReader(from); ; {
			s, err := hear(lines)
			if err != nil {
				return
			}
			mu.Lock()
			s.say(to)
			if body, ok := s.Message["body"].(map[string]any); ok && body["prefs"] != nil {
				s.Message["body"] = lo.PickByKeys(body, []string{"prefs"}) // the host's own settings are no part of the protocol
			}
			s.Host = to == child
			line := regexp.MustCompile(`"Dir":"[^"]*"`).ReplaceAll(lo.Must(json.Marshal(s)), []byte(`"Dir":"/app"`))
			_, _ = fmt.Fprintf(file, "%s\n", regexp.MustCompile(`\\n\\ngoroutine (\\.|[^"\\])*`).ReplaceAll(line, nil))
			mu.Unlock()
		}
	}
	go pass(child, host)
	pass(host, child)
}

// replay says what the plugin said, each time that the host has said what it did then.
func replay() {
	host := os.NewFile(3, "host")
	lines, names := bufio.NewReader(host), map[string]any{} // today's for the host's IDs, scopes and functions
	var early []said
	for line := range bytes.Lines(lo.Must(os.ReadFile(os.Getenv("EXCHANGE")))) {
		var then said
		lo.Must0(decode(line, &then))
		m := then.Message
		if !then.Host {
			for key, kind := range map[string]string{"re": "id", "within": "id", "scope": "scope", "call": "name"} {
				if today, ok := names[fmt.Sprint(kind, m[key])]; ok {
					m[key] = today
				}
			}
			then.say(host)
			continue
		}
		same := func(s said) bool {
			return s.Message["call"] == m["call"] && s.Message["re"] == m["re"] && (s.Message["cancel"] == nil) == (m["cancel"] == nil)
		}
		for !slices.ContainsFunc(early, same) {
			s, err := hear(lines)
			if err != nil {
				return
			}
			early = append(early, s)
		}
		now, i, _ := lo.FindIndexOf(early, same)
		early = slices.Delete(early, i, i+1)
		for _, kind := range []string{"id", "scope"} {
			if m[kind] != nil {
				names[fmt.Sprint(kind, m[kind])] = now.Message[kind]
			}
		}
		if lost := compare(m["body"], now.Message["body"], names); lost != "" || then.Bytes != now.Bytes {
			panic(fmt.Sprintf("the host no longer says %s of %s", lost, line))
		}
	}
	_, _ = io.Copy(io.Discard, lines)
}

// compare returns a place that now lacks or has another type in. It notes what the host's functions are called today.
func compare(then, now any, names map[string]any) string {
	if then != nil && reflect.TypeOf(then) != reflect.TypeOf(now) {
		return fmt.Sprint(" = ", then)
	}
	switch then := then.(type) {
	case string:
		if strings.HasPrefix(then, "#") {
			names["name"+then] = now
		}
	case []any:
		if len(then) > 0 {
			return compare(then[0], lo.FirstOrEmpty(now.([]any)), names)
		}
	case map[string]any:
		for key, value := range then {
			if lost := compare(value, now.(map[string]any)[key], names); lost != "" {
				return "." + key + lost
			}
		}
	}
	return ""
}
