//go:build unix

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestMain(m *testing.M) {
	if os.Getenv("RUN_EXAMPLE") == "" {
		os.Exit(m.Run())
	}
	main()
}

func TestTheExampleShowsEachPart(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), "RUN_EXAMPLE=1", "GORACE=atexit_sleep_ms=0", "TENON_WORKERS=", "TENON_HTTP_ADDR=127.0.0.1:0", "TENON_RUN_DIR="+t.TempDir())
	cmd.Stderr = t.Output()
	lines := bufio.NewScanner(lo.Must(cmd.StdoutPipe()))
	tu.OK(t, cmd.Start())
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	var out strings.Builder
	await := func(pattern string) string {
		t.Helper()
		want := regexp.MustCompile(pattern)
		for !want.MatchString(out.String()) {
			if !lines.Scan() {
				t.Fatalf("the output lacks %s:\n%s", pattern, &out)
			}
			fmt.Fprintln(&out, lines.Text())
		}
		return lo.LastOrEmpty(want.FindStringSubmatch(out.String()))
	}
	await(`agent .* is ready`)
	await(`agent .* gives ticket 1 to ` + await(`(worker \d) .* runs the job`) + ", for the job")

	resp, err := http.Post(await(`curl -X POST (\S+)`), "", nil)
	tu.OK(t, err)
	defer resp.Body.Close()
	var got ticket
	tu.OK(t, json.NewDecoder(resp.Body).Decode(&got))
	tu.Equal(t, got.For, "a request")
	for slot := 1; slot <= 3; slot++ {
		await(fmt.Sprintf("worker %d .* hears of ticket %d\n", slot, got.Number))
	}
	tu.OK(t, cmd.Process.Signal(os.Interrupt))
	for lines.Scan() {
		t.Log(lines.Text())
	}
	tu.OK(t, cmd.Wait())
}
