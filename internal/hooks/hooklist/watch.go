package hooklist

import (
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// Journal is a recorder with no field that a user could reach. hooks.Journal is defined as one.
type Journal struct{ rec *recorder.Recorder }

// Journal returns the journal of the host that the list belongs to.
func (v *View) Journal() *Journal { return &Journal{v.r.k.Journal} }

// Recorder returns what is behind the journal.
func (j *Journal) Recorder() *recorder.Recorder { return j.rec }

// Owner returns whose view it is.
func (v *View) Owner() *kernel.Owner { return v.owner }

// Watch times untimed hooks too, until stop is called. It is for tests.
func (v *View) Watch() (stop func()) {
	v.r.watched.Add(1)
	return func() { v.r.watched.Add(-1) }
}

// AsOwner returns the view of the plugin that inserted a hook, or else v. It is for tests.
func (v *View) AsOwner(name string) *View {
	k := v.r.k
	k.Lock()
	defer k.Unlock()
	if in := v.r.insertIn(k.Current(), name); in != nil && in.effect.Owner != k.Host {
		return in.view
	}
	return v
}
