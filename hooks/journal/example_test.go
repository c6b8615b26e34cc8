package journal_test

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tenonfx/tenon/hooks/journal"
)

const trace = `{"format":"tenon-trace","version":1,"pid":4242,"started":"2026-03-01T09:30:00Z","part":1,"snapshot":0}
{"seq":1,"time":"2026-03-01T09:30:00.001Z","kind":"effect","owner":"orders","instance":3,"at":"orders/plugin.go:21","type":"route","name":"POST /orders","stage":"build"}
{"seq":2,"time":"2026-03-01T09:30:00.002Z","kind":"commit","owner":"tenon","instances":[1,3,2]}
{"seq":3,"time":"2026-03-01T09:3`

func replay(file io.Reader) (*journal.State, error) {
	r, err := journal.NewReader(file)
	if err != nil {
		return nil, err
	}
	var state journal.State
	for {
		e, err := r.Next()
		if errors.Is(err, io.EOF) || errors.Is(err, journal.ErrTorn) {
			return &state, nil
		} else if err != nil {
			return nil, err
		}
		state.Apply(e)
	}
}

// This finds what a process was serving when it was killed in the middle of a line.
func ExampleReader() {
	state, err := replay(strings.NewReader(trace))
	if err != nil {
		fmt.Println(err)
		return
	}
	for _, route := range state.Routes() {
		fmt.Println(route.Name, "by", route.Owner, "at", route.At)
	}
	// Output: POST /orders by orders at orders/plugin.go:21
}

func ExampleState() {
	var state journal.State
	for _, e := range []journal.Event{
		{Seq: 1, Kind: journal.KindCommit, Instances: []uint64{3}},
		{Seq: 2, Kind: journal.KindEffect, Instance: 3, Type: "route", Name: "GET /orders"},
		{Seq: 3, Kind: journal.KindUndo, Ref: 2},
	} {
		state.Apply(e)
		fmt.Println("routes after", e.Kind, "=", len(state.Routes()))
	}
	// Output:
	// routes after commit = 0
	// routes after effect = 1
	// routes after undo = 0
}
