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
	Type string    `json:"type"` // load, initialize, message, finalize or stopTimers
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
}

type wireModule struct {
	Var  string `json:"var"`
	Name string `json:"name"`
	Dir  string `json:"dir"`
}

// event is what the sandbox tells a Runner.
type event struct {
	Type  string // begin, output, error, end, stopped, log or status
	ID    int64  // of the command that it stems from, if that is known
	Index int
	Level string
	Text  string
	Fault *Error
}

// question is what the sandbox asks and waits for: flow.get and its like are synchronous.
type question struct {
	Type     string // env, get, set, delete or keys
	Store    string
	Key      string
	Text     string
	Version  int64  // get: the version that the sandbox has already
	Expected *int64 // set: refuse unless the key has this version
}

type answer struct {
	Version int64    `json:"version,omitempty"`
	Text    string   `json:"text,omitempty"`
	Keys    []string `json:"keys,omitempty"`
}

func parseEvent(text []byte) event {
	var e event
	if err := json.Unmarshal(text, &e); err != nil {
		return event{Type: "error", Fault: &Error{Message: "the engine sent an event that cannot be read: " + err.Error()}}
	}
	return e
}

// answer runs in the engine's goroutine.
func (h *Host) answer(text []byte) string {
	var q question
	switch {
	case json.Unmarshal(text, &q) != nil:
		return "{}"
	case q.Type == "env":
		if value, ok := h.Env(q.Key); ok {
			return encode(answer{Text: string(value)})
		}
		return "{}"
	case q.Store == "flow":
		return encode(h.Flow.answer(q))
	case q.Store == "global":
		return encode(h.Global.answer(q))
	}
	return encode(h.Context.answer(q))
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

// sandboxSource evaluates to a function from Buffer to createSandbox.
func sandboxSource() string {
	return "(function (Buffer) {" + script("shared/*.js") + "return createSandbox; })"
}
