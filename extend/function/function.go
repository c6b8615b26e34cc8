package function

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
)

// The errors of this package wrap these.
var (
	// ErrInvalid is for a function, or a file of them, that cannot be used as it is.
	ErrInvalid = errors.New("invalid function")
	// ErrNotFound is for a function that is not deployed, or not loaded.
	ErrNotFound = errors.New("there is no such function")
	// ErrMessage is for a message that is no JSON object, or nests too deep.
	ErrMessage = sandbox.ErrMessage
	// ErrQueueFull is for a message past the setting function.queue.
	ErrQueueFull = sandbox.ErrQueueFull
	// ErrInitialize is for a message to a function that could not start.
	ErrInitialize = sandbox.ErrInitialize
	// ErrNoNode is for a function that needs Node.js on a machine without it.
	ErrNoNode = sandbox.ErrNoNode
)

// Function is the code of a function, and how it is connected.
type Function struct {
	// Name is unique, and made of letters, digits, "_", "-" and ".".
	Name string `json:"name"`
	// ID, Label and Info are Node-RED's id, name and description. The first two default to Name.
	ID    string `json:"id,omitempty"`
	Label string `json:"label,omitempty"`
	Info  string `json:"info,omitempty"`

	// Initialize runs once, Body for each message, and Finalize once at the end.
	Initialize string `json:"initialize,omitempty"`
	Body       string `json:"body"`
	Finalize   string `json:"finalize,omitempty"`

	// Outputs is how many it has. Zero means one.
	Outputs int `json:"outputs,omitempty"`
	// Timeout stops a part that runs for longer before its first await.
	Timeout time.Duration `json:"timeout,omitempty"`
	// Engine, if it is empty, is Node for a function that has modules or uses what Embedded lacks.
	Engine  Engine   `json:"engine,omitempty"`
	Modules []Module `json:"modules,omitempty"`
	// Flow names the group of functions that share the context "flow".
	Flow string `json:"flow,omitempty"`
	// Env is what env.get finds before it looks at the app's settings and variables.
	Env map[string]json.RawMessage `json:"env,omitempty"`

	// Hooks are those whose emits it gets, as the payload of a message.
	Hooks []string `json:"hooks,omitempty"`
	// Route, such as "POST /orders/:id", has it answer requests.
	Route string `json:"route,omitempty"`
	// Wires says, for each output, where its messages go.
	Wires [][]Wire `json:"wires,omitempty"`

	// HTTPIn has Route work as Node-RED's "http in" node does: the message is in that form, and the
	// request waits for it to reach one of the Responses, of this function or of one down its wires.
	HTTPIn bool `json:"httpIn,omitempty"`
	// Responses are the outputs that answer such a request.
	Responses []Response `json:"responses,omitempty"`
}

// Response is Node-RED's "http response" node, on one output. What it sets wins over the message's.
type Response struct {
	Output  int               `json:"output"`
	Status  int               `json:"status,omitempty"`
	Headers map[string]string `json:"headers,omitempty"`
}

// Engine says what runs a function.
type Engine string

// The engines.
const (
	Embedded Engine = "embedded"
	Node     Engine = "node"
)

// Module is an npm module, or one of Node's own, that the code sees as a variable.
type Module struct {
	Var  string `json:"var"`
	Spec string `json:"spec"`
	// Private has it installed for this function alone, and removed with it.
	Private bool `json:"private,omitempty"`
}

// Wire leads to a hook, which is emitted with the message's payload, or to a function.
type Wire struct {
	Hook     string `json:"hook,omitempty"`
	Function string `json:"function,omitempty"`
}

// Output is a message that a function sent.
type Output struct {
	Index int             `json:"output"`
	Msg   json.RawMessage `json:"msg"`
}

// Fault is where in a function's code an error arose.
type Fault struct {
	// Part is "initialize", "body" or "finalize". Line and Column count from 1, and are 0 if unknown.
	Part    string `json:"part"`
	Line    int    `json:"line"`
	Column  int    `json:"column"`
	Message string `json:"message"`
}

// Locate returns the place of the first fault of a function's code in err.
func Locate(err error) (Fault, bool) {
	e, ok := errors.AsType[*sandbox.Error](err)
	if !ok {
		return Fault{}, false
	}
	return Fault{Part: e.Part, Line: e.Line, Column: e.Column, Message: e.Message}, true
}

const (
	maxName    = 48
	maxOutputs = 500
)

var (
	validName = regexp.MustCompile(`^\w[\w.-]*$`)
	validVar  = regexp.MustCompile(`^[A-Za-z_$][\w$]*$`)
)

func (f Function) owner() string { return fmt.Sprintf("function %q", f.Name) }

func (f Function) outputs() int { return max(f.Outputs, 1) }

func (f Function) code() sandbox.Code {
	return sandbox.Code{
		Name: cmp.Or(f.Label, f.Name), ID: cmp.Or(f.ID, f.Name), Initialize: f.Initialize, Body: f.Body, Finalize: f.Finalize,
		Outputs: f.outputs(), Timeout: f.Timeout, Node: f.Engine == Node || len(f.Modules) > 0,
	}
}

// route splits Route.
func (f Function) route() (method, path string) {
	method, path, _ = strings.Cut(strings.TrimSpace(f.Route), " ")
	return strings.ToUpper(method), strings.TrimSpace(path)
}

// emits returns the hooks that its outputs are wired to.
func (f Function) emits() []string {
	return lo.Uniq(lo.FilterMap(lo.Flatten(f.Wires), func(w Wire, _ int) (string, bool) { return w.Hook, w.Hook != "" }))
}

// validate reports all that is wrong, short of the code.
func (f Function) validate() error {
	var faults []string
	want := func(ok bool, format string, args ...any) {
		if !ok {
			faults = append(faults, fmt.Sprintf(format, args...))
		}
	}
	want(validName.MatchString(f.Name) && len(f.Name) <= maxName, `a name is 1 to %d of a-z, A-Z, 0-9, "_", "-" and "."`, maxName)
	want(f.Outputs >= 0 && f.Outputs <= maxOutputs, "outputs is %d, and can be up to %d", f.Outputs, maxOutputs)
	want(f.Timeout == 0 || f.Timeout >= time.Millisecond, "timeout is %v, and must be at least 1ms; the console's API takes nanoseconds", f.Timeout)
	want(f.Engine == "" || f.Engine == Embedded || f.Engine == Node, "engine is %q; use %q or %q", f.Engine, Embedded, Node)
	want(f.Engine != Embedded || len(f.Modules) == 0, "modules need the engine %q", Node)
	for i, m := range f.Modules {
		want(validVar.MatchString(m.Var), "module %q needs a variable name, and has %q", m.Spec, m.Var)
		want(m.Spec != "", "the variable %q has no module", m.Var)
		want(!slices.ContainsFunc(f.Modules[:i], func(o Module) bool { return o.Var == m.Var }), "two modules have the variable %q", m.Var)
	}
	method, path := f.route()
	want(f.Route == "" || (method == "ALL" || slices.Contains(fiber.DefaultMethods, method)) && strings.HasPrefix(path, "/"),
		`route is %q; write a method and a path, as in "POST /orders"`, f.Route)
	want(len(lo.FindDuplicates(f.Hooks)) == 0, "a hook is listed twice")
	for i, wires := range f.Wires {
		want(i < f.outputs() || len(wires) == 0, "output %d is wired, but it has only %d", i+1, f.outputs())
		for _, w := range wires {
			want((w.Hook == "") != (w.Function == ""), "a wire of output %d needs either a hook or a function", i+1)
		}
	}
	for _, r := range f.Responses {
		want(r.Output >= 0 && r.Output < f.outputs(), "output %d has a response, but it has only %d", r.Output+1, f.outputs())
		want(r.Status == 0 || validStatus(r.Status), "a response has the status %d; use 200 to 599", r.Status)
	}
	for name, value := range f.Env {
		want(json.Valid(value), "env %q is not JSON", name)
	}
	if len(faults) > 0 {
		return fmt.Errorf("%w %q: %s", ErrInvalid, f.Name, strings.Join(faults, "; "))
	}
	return nil
}
