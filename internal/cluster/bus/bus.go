// Package bus carries messages between the processes of an app.
package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
)

// MaxBody is the size, in bytes, of the largest message.
const MaxBody = 512 << 10

// MaxQueued is how many bytes of messages wait for one receiver. Those that come past it are dropped.
const MaxQueued = 8 << 20

// The errors of a bus wrap these where they apply.
var (
	ErrTooLarge = errors.New("the message is too large")
	ErrClosed   = errors.New("the messenger is closed")
)

// Role says what a process is for.
type Role string

// The roles. An app in a single process has an endpoint for each.
const (
	Worker Role = "worker"
	Agent  Role = "agent"
)

// Process has the fields of cluster.Process, which documents them.
type Process struct {
	Machine string `json:"machine"`
	Role    Role   `json:"role"`
	Slot    int    `json:"slot"`
	PID     int    `json:"pid"`
}

// NewMachine returns an id for one run of a master, or of an app without one.
func NewMachine() string { return strings.ToLower(rand.Text()[:8]) }

// Here returns this process in a role.
func Here(machine string, role Role, slot int) Process {
	return Process{Machine: machine, Role: role, Slot: slot, PID: os.Getpid()}
}

// ID is unique among running processes, and is made of letters, digits and "-".
func (p Process) ID() string { return fmt.Sprintf("%s-%s-%d-%d", p.Machine, p.Role, p.Slot, p.PID) }

var idParts = regexp.MustCompile(`^([a-z0-9]+)-(worker|agent)-(\d+)-(\d+)$`)

// ParseID is the inverse of Process.ID.
func ParseID(id string) (p Process, ok bool) {
	if m := idParts.FindStringSubmatch(id); m != nil {
		p.Machine, p.Role = m[1], Role(m[2])
		p.Slot, _ = strconv.Atoi(m[3])
		p.PID, _ = strconv.Atoi(m[4])
	}
	return p, p.Machine != "" && p.ID() == id
}

// Target chooses receivers. An empty field matches all.
type Target struct {
	// ID is one process, whether it attends or not. The other fields are then empty.
	ID      string `json:"id,omitempty"`
	Role    Role   `json:"role,omitempty"`
	Machine string `json:"machine,omitempty"` // only with a Role
	// One has it be one of those that match, at random. It comes with the role Worker and no Machine.
	One bool `json:"one,omitempty"`
}

// Matches reports whether p, if it attends, is among those meant.
func (t Target) Matches(p Process) bool {
	if t.ID != "" {
		return t.ID == p.ID()
	}
	return (t.Role == "" || t.Role == p.Role) && (t.Machine == "" || t.Machine == p.Machine)
}

// Message is what a bus carries. It reads only To and the size.
type Message struct {
	From  Process `json:"from"`
	To    Target  `json:"to"`
	Topic string  `json:"topic,omitempty"`
	// Call numbers a request, and Answers is that number in its reply.
	Call    uint64 `json:"call,omitempty"`
	Answers uint64 `json:"answers,omitempty"`
	Error   string `json:"error,omitempty"`
	Body    []byte `json:"body,omitempty"`
}

// Check refuses a message that no bus takes.
func (m Message) Check() error {
	if len(m.Body) > MaxBody {
		return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(m.Body), MaxBody)
	}
	return nil
}

// Bus is one process's end. It delivers at most once, and in order from each sender to each
// receiver. It is safe for concurrent use, and package bustest checks one.
type Bus interface {
	// Send never waits for a receiver. That there is none is no error.
	Send(ctx context.Context, m Message) error
	// Receive waits for the next message. It is for one goroutine.
	Receive(ctx context.Context) (Message, error)
	// Attend says whether the process gets messages that are not sent to its ID. At first it does
	// not. It holds for all that is sent after it has returned.
	Attend(ctx context.Context, on bool) error
	// Close sends what is under way, and ends Receive.
	Close() error
}

// Provider is an event store that several machines share, and that brings the bus between them.
// The bus is closed before the store.
type Provider interface {
	Bus(ctx context.Context, self Process) (Bus, error)
}
