//go:build unix

// Package pgtest runs a real PostgreSQL server inside a test, on loopback.
package pgtest

import (
	"context"
	"database/sql"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib" // the driver "pgx"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// Start runs a new server until the test ends, and returns the URL of its database. It skips the test if there is none installed.
func Start(t testing.TB) string {
	t.Helper()
	debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	initdb, err := filepath.EvalSymlinks(tu.Need(t, append([]string{"initdb"}, debian...)...))
	tu.OK(t, err)
	dir, err := os.MkdirTemp("", "pgtest") // t.TempDir is closed to other users
	tu.OK(t, err)
	t.Cleanup(func() { tu.OK(t, os.RemoveAll(dir)) })
	as := &syscall.SysProcAttr{}
	if os.Geteuid() == 0 { // which PostgreSQL refuses
		const nobody = 65534
		as.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
		tu.OK(t, os.Chown(dir, nobody, nobody))
	}
	command := func(program string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(context.Background(), filepath.Join(filepath.Dir(initdb), program), append(args, "-D", "data")...)
		cmd.Dir, cmd.SysProcAttr = dir, as
		return cmd
	}
	if out, err := command("initdb", "--no-sync", "--auth=trust", "--username=test", "--locale=C").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, out)
	}

	probe, err := net.Listen("tcp", "127.0.0.1:0")
	tu.OK(t, err)
	port := strconv.Itoa(probe.Addr().(*net.TCPAddr).Port)
	tu.OK(t, probe.Close())
	var log tu.Notes
	server := command("postgres", "-h", "127.0.0.1", "-p", port, "-k", "")
	server.Stderr = &log
	tu.OK(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Signal(syscall.SIGINT)
		if err := server.Wait(); err != nil {
			t.Errorf("postgres: %v\n%s", err, log.Take())
		}
	})
	url := "postgres://test@127.0.0.1:" + port + "/postgres?sslmode=disable"
	db, err := sql.Open("pgx", url)
	tu.OK(t, err)
	defer db.Close()
	tu.Eventually(t, "PostgreSQL answers", func() bool { return db.PingContext(t.Context()) == nil })
	return url
}
