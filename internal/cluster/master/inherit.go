//go:build unix

package master

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/tenonfx/tenon/internal/base/process"
)

const (
	// An orphan has orphanStop to stop in order, and exits after orphanExit whatever it is doing.
	orphanStop = time.Second
	orphanExit = 1300 * time.Millisecond
)

// These are facts of the process, and are taken before main runs. By the time that it asked Run,
// main may have changed folder, started a subprocess, or got stuck.
var (
	startDir, _             = os.Getwd()
	inherited, errInherited = inherit()
)

// heritage is what a child has from its master.
type heritage struct {
	birth
	link     *link
	messages net.Conn
	listener net.Listener
	caught   chan os.Signal // holds a signal that asked this process to stop
}

// inherit returns nil unless the process is a child. It leaves nothing for a subprocess to inherit in turn.
func inherit() (_ *heritage, err error) {
	text := os.Getenv(childVariable)
	if text == "" {
		return nil, nil
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s is for a master to set; unset it: %w", childVariable, err)
		}
	}()
	_ = os.Unsetenv(childVariable)
	h := &heritage{caught: make(chan os.Signal, 1)}
	if err := json.Unmarshal([]byte(text), &h.birth); err != nil {
		return nil, err
	}
	h.Self.PID = os.Getpid()
	// Without a master these numbers may be the runtime's own descriptors, which must not be closed.
	if _, err := syscall.Getsockname(controlFD); err != nil {
		return nil, err
	}
	f := os.NewFile(controlFD, "master")
	defer f.Close()
	_ = debug.SetCrashOutput(f, debug.CrashOptions{}) // it only improves the master's error
	conn, err := net.FileConn(f)
	if err != nil {
		return nil, err
	}
	h.link = newLink(conn)
	// It logs nothing, because a blocked standard error may be what the process is stuck on.
	context.AfterFunc(h.link.orphaned, func() { time.AfterFunc(orphanExit, func() { os.Exit(1) }) })
	h.catchSignals()
	h.messages, err = process.ConnOf(messagesFD)
	if err == nil && h.Listens {
		socket := os.NewFile(listenerFD, "listener")
		defer socket.Close()
		h.listener, err = net.FileListener(socket)
	}
	return h, err
}

// catchSignals leaves it to the master to say when to stop, so that the agent outlasts the workers.
func (h *heritage) catchSignals() {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP) // subprocesses would inherit an Ignore
	signal.Notify(h.caught, syscall.SIGINT, syscall.SIGTERM)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	go func() {
		<-signals
		h.link.tell(note{Kind: noteSignalled})
	}()
}
