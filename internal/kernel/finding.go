package kernel

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

// ErrFinding is the error of a finding under host.strict.
var ErrFinding = errors.New("host.strict refuses a finding")

// Finding is something that loads, but is probably not what its author meant.
type Finding struct {
	// Owner keeps it, as an effect. It also ends when Other does, if there is one.
	Owner, Other *Owner `json:"-"`
	// Code says which kind it is, and Subject which one of that kind. Both are stable.
	Code, Subject string
	At            string
	// Text names all the places involved.
	Text, Fix string
}

func (f *Finding) id() string { return f.Code + ":" + f.Subject }

func (f *Finding) String() string {
	return fmt.Sprintf("%s: %s; if it is meant, add %q to host.allow", f.Text, f.Fix, f.id())
}

// Policy says what becomes of findings. It is part of the "host" section of config.
type Policy struct {
	Strict bool
	Allow  []string // each is a code, or "code:subject"
}

// findings is what has been reported. Its lock is taken last.
type findings struct {
	sync.Mutex
	policy Policy
	logged map[string]bool
	kept   map[keptFinding]*Effect
}

type keptFinding struct {
	owner, other *Owner
	text         string
}

// SetPolicy replaces the policy.
func (k *Kernel) SetPolicy(p Policy) {
	k.findings.Lock()
	defer k.findings.Unlock()
	k.findings.policy = p
}

// Judge returns an error for each finding that the policy refuses. The kernel's lock may be held.
func (k *Kernel) Judge(found []Finding) error {
	_, err := k.judge(found)
	return err
}

func (k *Kernel) judge(found []Finding) (warn []Finding, refused error) {
	k.findings.Lock()
	policy := k.findings.policy
	k.findings.Unlock()
	var errs []error
	for _, f := range found {
		switch {
		case slices.Contains(policy.Allow, f.Code) || slices.Contains(policy.Allow, f.id()):
		case policy.Strict:
			errs = append(errs, Blame(f.Owner.Name, fmt.Errorf("%w: %v", ErrFinding, &f)))
		default:
			warn = append(warn, f)
		}
	}
	return warn, errors.Join(errs...)
}

// Report is Judge, and also records the other findings. Each is logged once in the life of the process.
func (k *Kernel) Report(found []Finding) error {
	if k.Hosted {
		found = lo.Filter(found, func(f Finding, _ int) bool { return f.Owner.Parent != nil })
		if len(found) == 0 {
			return nil
		}
		return found[0].Owner.Parent.Report(found)
	}
	warn, refused := k.judge(found)
	for _, f := range warn {
		key, all := keptFinding{f.Owner, f.Other, f.String()}, &k.findings
		all.Lock()
		_, kept := all.kept[key]
		logged := all.logged[key.text]
		if !kept {
			all.kept[key], all.logged[key.text] = nil, true
		}
		all.Unlock()
		if !logged {
			k.Log.Warn("finding", "code", f.Code, "detail", key.text)
		}
		if !kept {
			effect := f.Owner.Add(Spec{Event: journal.Event{Type: "finding", Name: f.Code, Detail: key.text, At: f.At}})
			all.Lock()
			all.kept[key] = effect
			all.Unlock()
		}
	}
	return refused
}

// dropFindings ends those that involve o, which has been retired.
func (k *Kernel) dropFindings(o *Owner) {
	var ended []*Effect
	k.findings.Lock()
	for key, effect := range k.findings.kept {
		if key.owner == o || key.other == o {
			delete(k.findings.kept, key)
			ended = append(ended, effect)
		}
	}
	k.findings.Unlock()
	for _, effect := range ended {
		if effect != nil {
			effect.Forget()
		}
	}
}
