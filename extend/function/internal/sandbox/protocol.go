package sandbox

import (
	"embed"
	"encoding/json"
	"io/fs"
	"strings"
)

// engine is one life of a JavaScript runtime with the sandbox in it.
type engine interface {
	// send queues a command and never blocks.
	send(command)
	// events must be read until it is closed, which is when the engine has ended.
	events() <-chan event
	// err tells why the engine ended, once events is closed.
	err() error
	// stop makes the engine end soon.
	stop()
}

// command is what a Runner tells the sandbox. One with an ID is answered by "begin", and later "end".
type command struct {
	Type string    `json:"type"` // load, initialize, message, linger, finalize or stopTimers
	ID   int64     `json:"id,omitempty"`
	Text string    `json:"text,omitempty"`
	Code *wireCode `json:"code,omitempty"`
}

type wireCode struct {
	Name       string       `json:"name"`
	ID         string       `json:"id"`
	Initialize string       `json:"initialize"`
	Body       string       `json:"body"`
	Finalize   string       `json:"finalize"`
	Outputs    int          `json:"outputs"`
	Timeout    int64        `json:"timeout"` // milliseconds
	Modules    []wireModule `json:"modules"`

	DefaultStores []string `json:"defaultStores"`
}

type wireModule struct {
	Var  string `json:"var"`
	Name string `json:"name"`
	Dir  string `json:"dir"`
}

// event is what the sandbox tells a Runner.
type event struct {
	Type    string // begin, output, error, end, stopped, log, status, finding or closer
	ID      int64  // of the command that it stems from, if that is known
	Index   int
	Level   string
	Text    string
	Fault   *Error
	Finding Finding
}

// question is what the sandbox asks and waits for: flow.get and its like are synchronous.
type question struct {
	Type  string `json:"type,omitempty"` // env, get, set, delete, keys, offer, wake or pause
	Scope string `json:"scope"`          // context, flow or global
	Store string `json:"store"`
	Key   string `json:"key"`
	// Text is nil in a set of a large value, and in an offer of one that has not changed.
	Text *string `json:"text,omitempty"`
	// Version is that of the value which the sandbox has. A set has one only if it is of that very object.
	Version  int64 `json:"version,omitempty"`
	Holds    bool  `json:"holds,omitempty"`    // set: the sandbox must be asked before another reads it
	Recalled bool  `json:"recalled,omitempty"` // offer: it was asked for
	Idle     bool  `json:"idle,omitempty"`     // offer: it holds until the next wake
}

type answer struct {
	Version   int64    `json:"version,omitempty"`
	Text      string   `json:"text,omitempty"`
	Keys      []string `json:"keys,omitempty"`
	Stale     bool     `json:"stale,omitempty"`     // another function has changed the object that the sandbox holds
	Busy      bool     `json:"busy,omitempty"`      // a holder made no offer in time
	Unsaved   bool     `json:"unsaved,omitempty"`   // Text is older than the last set
	Elsewhere bool     `json:"elsewhere,omitempty"` // the key is not set, but is in a store of another name
}

func parseEvent(text []byte) event {
	var e event
	if err := json.Unmarshal(text, &e); err != nil {
		return event{Type: "error", Fault: &Error{Message: "the engine sent an event that cannot be read: " + err.Error()}}
	}
	return e
}

// encode is for the plain types of this package, which cannot fail.
func encode(v any) string {
	data, _ := json.Marshal(v)
	return string(data)
}

//go:embed js
var scripts embed.FS

// script joins the files under js/ that match the patterns. They share one scope.
func script(patterns ...string) string {
	var all strings.Builder
	all.WriteString("\"use strict\";\n")
	for _, pattern := range patterns {
		names, _ := fs.Glob(scripts, "js/"+pattern)
		for _, name := range names {
			data, _ := scripts.ReadFile(name)
			all.Write(data)
		}
	}
	return all.String()
}

// sandboxSource evaluates to createSandbox.
func sandboxSource() string {
	return "(function () {" + script("shared/*.js") + "return createSandbox; })()"
}
