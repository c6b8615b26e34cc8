package admin_test

import (
	"bufio"
	"net"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend/admin"
	"github.com/tenonfx/tenon/extend/function"
	tu "github.com/tenonfx/tenon/internal/testutil"
	processes "github.com/tenonfx/tenon/internal/testutil/rig"
)

func TestOneConsoleForAllProcesses(t *testing.T) {
	m := processes.New(t, admin.Plugin, function.Plugin, shop(), apptest.Env("TENON_ADMIN_ADDR", "127.0.0.1:0"))
	agent, first, second := m.Agent(), m.Worker(1), m.Worker(2)
	addr := line(t, m.Dir, "admin.addr")
	r := &rig{t: t, console: "http://" + addr, token: line(t, m.Dir, "admin.token")}
	tu.Equal(t, len(get[[]cluster.Member](r, "/processes")), 3)
	r.expect(200, "GET /info", "", first.ID)
	r.expect(200, "GET /routes?process="+second.ID, "", "/shop")
	r.expect(200, "GET /plugins?process="+agent.ID, "", "admin:agent")
	r.expect(404, "GET /plugins/nobody?process="+second.ID, "")

	stream := r.open("GET /journal/stream?process="+second.ID, "")
	defer stream.Body.Close()
	r.expect(200, "POST /plugins/shop/unload", "")
	r.expect(200, "PUT /functions/f", `{"body": "return msg"}`)
	r.expect(200, "GET /routes?process="+second.ID, "", "[]")
	r.expect(200, "GET /functions/f?process="+second.ID, "")
	lines := bufio.NewScanner(stream.Body)
	for !strings.Contains(lines.Text(), `"status":"unloaded"`) {
		if !lines.Scan() {
			t.Fatalf("the stream ended before the unload: %v", lines.Err())
		}
	}

	first.Stop()
	tu.Eventually(t, "the other worker listens at the same address", func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
	r.expect(200, "GET /info", "", second.ID)
}
