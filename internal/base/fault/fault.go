// Package fault helps to word errors.
package fault

type worded struct {
	text   string
	causes []error
}

func (w *worded) Error() string   { return w.text }
func (w *worded) Unwrap() []error { return w.causes }

// Worded returns an error that says text, and wraps causes.
func Worded(text string, causes ...error) error { return &worded{text, causes} }

// Mark adds a sentinel to an error whose own words say it better. It returns nil for nil.
func Mark(sentinel, err error) error {
	if err == nil {
		return nil
	}
	return Worded(err.Error(), sentinel, err)
}

// Aside puts a place in brackets, if there is one.
func Aside(at string) string {
	if at == "" {
		return ""
	}
	return " (" + at + ")"
}
