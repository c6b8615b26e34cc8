package recorder

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// encoder writes the lines of a trace file. Each is what encoding/json makes of the event, but
// compact records, which come by the million, get there without reflection.
type encoder struct {
	start      time.Time     // of the recorder
	from, till time.Duration // the second that clock and zone are of
	clock      []byte
	zone       []byte
}

func (enc *encoder) append(b []byte, c *record) ([]byte, error) {
	if c.whole != nil {
		return appendJSON(b, c.whole)
	} else if c.step.Type == requestType {
		return appendJSON(b, c.event(enc.start))
	}
	b = strconv.AppendUint(append(b, `{"seq":`...), c.seq, 10)
	b = enc.appendTime(append(b, `,"time":"`...), c.at)
	b = append(append(append(b, `","kind":"`...), c.kind()...), '"')
	b = append(b, c.step.fields()...)
	b = appendNumber(b, `,"ref":`, c.ref)
	b = appendNumber(b, `,"cause":`, c.cause)
	if c.took != 0 {
		b = strconv.AppendInt(append(b, `,"duration":`...), int64(c.took), 10)
	}
	if c.ref != 0 {
		b = append(b, `,"outcome":"`+journal.OK+`"`...)
	}
	return append(appendText(b, `,"request":`, c.origin.ID()), "}\n"...), nil
}

// appendTime follows time.RFC3339Nano.
func (enc *encoder) appendTime(b []byte, at time.Duration) []byte {
	if at < enc.from || at >= enc.till {
		t := enc.start.Add(at)
		enc.from = at - time.Duration(t.Nanosecond())
		enc.till = enc.from + time.Second
		enc.clock, enc.zone = t.AppendFormat(enc.clock[:0], "2006-01-02T15:04:05"), t.AppendFormat(enc.zone[:0], "Z07:00")
	}
	b = append(b, enc.clock...)
	if nanos := at - enc.from; nanos > 0 {
		// The leading 1 keeps the zeros after it, and gives its place to the point.
		point := len(b)
		b = strconv.AppendInt(b, int64(time.Second+nanos), 10)
		for b[point] = '.'; b[len(b)-1] == '0'; {
			b = b[:len(b)-1]
		}
	}
	return append(b, enc.zone...)
}

// fields returns the step's part of a line.
func (s *Step) fields() []byte {
	if b := s.encoded.Load(); b != nil {
		return *b
	}
	b := appendNumber(appendText(nil, `,"owner":`, s.Owner), `,"instance":`, s.Instance)
	for _, f := range [...][2]string{{`,"at":`, s.At}, {`,"type":`, s.Type}, {`,"name":`, s.Name}, {`,"hook":`, s.Hook}} {
		b = appendText(b, f[0], f[1])
	}
	s.encoded.Store(&b)
	return b
}

func appendNumber(b []byte, key string, n uint64) []byte {
	if n == 0 {
		return b
	}
	return strconv.AppendUint(append(b, key...), n, 10)
}

func appendText(b []byte, key, text string) []byte {
	if text == "" {
		return b
	}
	b = append(b, key...)
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' || c == '<' || c == '>' || c == '&' {
			quoted, _ := json.Marshal(text) // a string cannot fail
			return append(b, quoted...)
		}
	}
	return append(append(append(b, '"'), text...), '"')
}

func appendJSON(b []byte, value any) ([]byte, error) {
	line, err := json.Marshal(value)
	if err != nil {
		return b, err
	}
	return append(append(b, line...), '\n'), nil
}
