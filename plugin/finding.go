package plugin

import (
	"fmt"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Finding is something that loads, but is probably not what its author meant.
type Finding struct {
	// Code says which kind it is, as "cron-step" does, and Subject which one of that kind. host.allow takes "code" or "code:subject".
	Code, Subject string
	// At is a file and a line. Text says what was found and where, and Fix what to do.
	At, Text, Fix string
}

// Report raises a finding, which lasts until the instance is unloaded. It is logged once, and shown in the
// console and by `tenon check`. Under host.strict it is returned as an error instead, which should fail the load.
func (p *Instance) Report(f Finding) error {
	o := p.engine().Owner()
	if f.Code == "" || f.Text == "" {
		return fmt.Errorf("%v: a finding needs a Code and a Text (%v)", o, source.Caller())
	}
	return o.K.Report([]kernel.Finding{{Owner: o, Code: f.Code, Subject: f.Subject, At: f.At, Text: f.Text, Fix: f.Fix}})
}
