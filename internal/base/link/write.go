package link

import (
	"encoding/json"
	"runtime"
	"sync"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// writer joins the messages that come during a write into the next one.
type writer struct {
	mu            sync.Mutex // guards all below
	queued, spare []byte
	writing       bool
}

// send fails only for a body that is not JSON. A write that fails ends the link.
func (l *Link) send(h Header, body any) (err error) {
	defer protect.Catch(&err) // of a MarshalJSON
	var data []byte
	if b, ok := body.(hasBytes); ok {
		data = *b.bytes()
	} else if _, none := body.(*None); none {
		body = nil
	}
	h.Size = len(data)
	line, err := json.Marshal(&struct {
		Header
		Body any `json:"body,omitempty"`
	}{h, body})
	if err != nil {
		return err
	}
	l.mu.Lock()
	crowded := len(l.pending)+len(l.running) > 1
	l.mu.Unlock()
	w := &l.out
	w.mu.Lock()
	defer w.mu.Unlock()
	w.queued = append(append(append(w.queued, line...), '\n'), data...)
	for !w.writing && len(w.queued) > 0 {
		w.writing = true
		if crowded {
			w.mu.Unlock()
			runtime.Gosched() // others are about to send too
			w.mu.Lock()
		}
		batch := w.queued
		w.queued, w.spare = w.spare, nil
		w.mu.Unlock()
		if _, err := l.conn.Write(batch); err != nil {
			l.Close()
		}
		w.mu.Lock()
		w.writing = false
		if cap(batch) <= 1<<20 {
			w.spare = batch[:0]
		}
	}
	return nil
}
