package bus

import (
	"context"
	"sync"
)

// overhead is what a message is counted as, besides its body and texts.
const overhead = 256

// Queue holds up to MaxQueued bytes of messages for one receiver.
type Queue struct {
	wake chan struct{}

	mu       sync.Mutex // guards all below
	messages []Message
	bytes    int
	dropped  int // since it was last empty
	closed   bool
}

// NewQueue returns an empty queue.
func NewQueue() *Queue { return &Queue{wake: make(chan struct{}, 1)} }

func size(m Message) int { return len(m.Body) + len(m.Topic) + len(m.Error) + overhead }

// Push adds m, unless the queue is full. It reports whether m is the first to be dropped since the
// queue was empty, which is when to tell someone.
func (q *Queue) Push(m Message) (overflowed bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return false
	} else if q.bytes+size(m) > MaxQueued {
		q.dropped++
		return q.dropped == 1
	}
	q.messages, q.bytes = append(q.messages, m), q.bytes+size(m)
	q.nudge()
	return false
}

func (q *Queue) nudge() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// Pop waits for the oldest message. It is for one goroutine.
func (q *Queue) Pop(ctx context.Context) (Message, error) {
	for {
		if m, ok, err := q.take(); ok || err != nil {
			return m, err
		}
		select {
		case <-q.wake:
		case <-ctx.Done():
			return Message{}, ctx.Err()
		}
	}
}

func (q *Queue) take() (m Message, ok bool, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return m, false, ErrClosed
	} else if len(q.messages) == 0 {
		q.messages, q.dropped = nil, 0
		return m, false, nil
	}
	m, q.messages[0] = q.messages[0], Message{}
	q.messages, q.bytes = q.messages[1:], q.bytes-size(m)
	return m, true, nil
}

// Close drops what is left, and ends Pop.
func (q *Queue) Close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed, q.messages = true, nil
	q.nudge()
}
