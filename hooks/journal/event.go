package journal

import "time"

// Kind says what an event records.
type Kind string

// Structural events change the [State]. They are never dropped.
const (
	KindInsert     Kind = "insert"     // Hook was put Before or After another
	KindRegister   Kind = "register"   // the handler Name was added to Hook
	KindEffect     Kind = "effect"     // any other registration: a Type and a Name
	KindUndo       Kind = "undo"       // the registration Ref was reversed
	KindPlugin     Kind = "plugin"     // an instance of the plugin Owner reached a Status
	KindCommit     Kind = "commit"     // Instances are what the host serves from now on
	KindMiddleware Kind = "middleware" // Names is the order of the middleware from now on
	KindDropped    Kind = "dropped"    // Count timing events were lost under pressure
)

// Timing events tell what ran and for how long. They come in pairs.
const (
	KindEmit    Kind = "emit"    // an emit of Hook began
	KindEmitted Kind = "emitted" // the emit Ref ended
	KindStart   Kind = "start"   // a handler, constructor or other step began
	KindRun     Kind = "run"     // the step Ref ended
)

// These are timing events too, but stand alone.
const (
	KindRequest Kind = "request" // the Request, which had emitted, was answered by the route Name with Code
	KindSummary Kind = "summary" // the Stats of one emit or handler so far, some of whose runs the trace file leaves out
)

// Timing reports whether events of this kind may be dropped under pressure.
func (k Kind) Timing() bool {
	return k == KindEmit || k == KindEmitted || k == KindStart || k == KindRun || k == KindRequest || k == KindSummary
}

// Outcome says how an emit, a run or an undo ended.
type Outcome string

// The outcomes.
const (
	OK       Outcome = "ok"
	Failed   Outcome = "error"
	Panicked Outcome = "panic"
	TimedOut Outcome = "timeout"
)

// Status is the state of a plugin.
type Status string

// The states of a plugin.
const (
	Disabled   Status = "disabled"
	Loading    Status = "loading"
	Active     Status = "active"
	Unloading  Status = "unloading"
	Unloaded   Status = "unloaded"
	LoadFailed Status = "failed"
	Removed    Status = "removed" // of a deployment, which the host no longer knows of
)

// Event is one line of the journal. It never holds a hook's payload.
type Event struct {
	Seq  uint64    `json:"seq"`
	Time time.Time `json:"time"`
	Kind Kind      `json:"kind"`

	// Owner is a plugin's name, "main", or "tenon" for the host itself.
	Owner string `json:"owner,omitempty"`
	// Instance tells apart the instances that reloads make of one plugin.
	Instance uint64 `json:"instance,omitempty"`
	// At is the source position, as "folder/file.go:line".
	At string `json:"at,omitempty"`

	// Type is the sort of effect ("route", "goroutine") or of step ("handler", "onStart").
	Type string `json:"type,omitempty"`
	Name string `json:"name,omitempty"`
	Hook string `json:"hook,omitempty"`
	// Detail says more about an effect or a plugin's status.
	Detail string `json:"detail,omitempty"`
	// Stage is the phase that the owner was in when it registered. It decides the order.
	Stage string `json:"stage,omitempty"`
	// Before and After are a hook's anchor, or the plugins that a handler names, with commas between them.
	Before   string `json:"before,omitempty"`
	After    string `json:"after,omitempty"`
	Priority int    `json:"priority,omitempty"`
	// HookKind is "event", "filter", "query" or "call".
	HookKind string `json:"hookKind,omitempty"`

	// Ref is the Seq of the event that this one ends or undoes.
	Ref uint64 `json:"ref,omitempty"`
	// Cause is the Seq of the emit or step within which this one ran.
	Cause    uint64        `json:"cause,omitempty"`
	Duration time.Duration `json:"duration,omitempty"`
	Outcome  Outcome       `json:"outcome,omitempty"`
	Error    string        `json:"error,omitempty"`

	Status Status `json:"status,omitempty"`
	// Names lists middleware, or the dependencies of a plugin; "?" ends an optional one.
	Names     []string `json:"names,omitempty"`
	Instances []uint64 `json:"instances,omitempty"`
	Count     uint64   `json:"count,omitempty"`

	// Request is the ID of the request or job that an emit, an async handler or a listener belongs to.
	Request string `json:"request,omitempty"`
	Code    int    `json:"code,omitempty"`
	Stats   *Stats `json:"stats,omitempty"`
}
