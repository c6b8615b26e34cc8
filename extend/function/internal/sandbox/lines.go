package sandbox

import "bytes"

// maxLogLine bounds how much stray output is kept while no line ends.
const maxLogLine = 64 << 10

// lineWriter splits a stream of the child into frames, which start with the mark and end with
// a NUL, and lines that something else wrote there.
type lineWriter struct {
	mark  []byte
	frame func([]byte)
	text  func(string)
	line  []byte
}

func (w *lineWriter) Write(p []byte) (int, error) {
	for part := range bytes.Lines(p) {
		w.line = append(w.line, part...)
		if part[len(part)-1] == '\n' || len(w.line) > maxLogLine && !bytes.HasPrefix(w.line, w.mark) {
			w.flush()
		}
	}
	return len(p), nil
}

func (w *lineWriter) flush() {
	line := bytes.TrimRight(w.line, "\r\n")
	if frame, marked := bytes.CutPrefix(line, w.mark); marked {
		if frame, whole := bytes.CutSuffix(frame, []byte{0}); whole {
			w.frame(frame)
		}
	} else if len(line) > 0 {
		w.text(string(line))
	}
	if w.line = w.line[:0]; cap(w.line) > maxLogLine {
		w.line = nil
	}
}
