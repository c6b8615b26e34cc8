//go:build unix

package master

import (
	"bufio"
	"encoding/json"
	"errors"
	"net"
	"strings"
	"time"

	"github.com/tenonfx/tenon/internal/cluster/bus"
)

// After a SIGHUP, an old master has children of a newer build. So all in this file may only be added to.

// childVariable marks a child, and holds its birth as JSON.
const childVariable = "TENON_CHILD"

// The descriptors that a child inherits.
const (
	controlFD = 3 + iota
	messagesFD
	listenerFD
)

type birth struct {
	Self    bus.Process `json:"self"`
	Started time.Time   `json:"started"`
	Listens bool        `json:"listens"`
	First   bool        `json:"first,omitempty"` // the cluster has not been ready yet
}

// The kinds of note from a child.
const (
	noteBind      = "bind"      // to the address in Text, with TLS if On; is answered
	noteAttend    = "attend"    // if On; is answered
	noteStarted   = "started"   // and needs up to Timeout to stop
	noteAlive     = "alive"     // and will say so again well within Timeout; On once its start has begun
	noteFailed    = "failed"    // with the error in Text
	noteSignalled = "signalled" // someone else wants this child to stop
	noteShutdown  = "shutdown"  // the app wants to end, with Code
)

// The kinds of note from the master.
const (
	noteAnswer = "answer" // to Asks, with any error in Text
	noteReady  = "ready"  // the cluster is
	noteStop   = "stop"   // On if all are stopping
)

// note is a line of JSON on the control socket.
type note struct {
	Kind    string        `json:"kind"`
	Asks    uint64        `json:"call,omitempty"`
	Text    string        `json:"text,omitempty"`
	On      bool          `json:"on,omitempty"`
	Code    int           `json:"code,omitempty"`
	Timeout time.Duration `json:"timeout,omitempty"`
}

// control is one end of the control socket.
type control struct{ net.Conn }

// tell doesn't block: notes are few, and the other end always reads, so the socket has
// room for all. It has no error, because that the other end is gone shows in listen.
func (c control) tell(n note) {
	line, _ := json.Marshal(n)
	_, _ = c.Write(append(line, '\n'))
}

// listen asked fn with each note until the other end is gone. The Go runtime writes here too when
// a child crashes, and the first line of that becomes a note.
func (c control) listen(fn func(note)) {
	for lines := bufio.NewReader(c); ; {
		line, err := lines.ReadString('\n')
		if err != nil {
			return
		}
		var n note
		if strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ") {
			fn(note{Kind: noteFailed, Text: strings.TrimSpace(line)})
		} else if json.Unmarshal([]byte(line), &n) == nil {
			fn(n)
		}
	}
}

func answer(to note, err error) note {
	n := note{Kind: noteAnswer, Asks: to.Asks}
	if err != nil {
		n.Text = err.Error()
	}
	return n
}

func (n note) err() error {
	if n.Text == "" {
		return nil
	}
	return errors.New(n.Text)
}
