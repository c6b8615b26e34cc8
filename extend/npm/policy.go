package npm

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
)

type policy struct {
	mode        Mode
	written     bool // the app has the section
	allow, deny []*regexp.Regexp
}

func newPolicy(s settings, written bool) (p policy, err error) {
	if !written {
		return policy{mode: None}, nil
	}
	p = policy{mode: cmp.Or(s.Mode, Manual), written: true}
	if p.allow, err = compile("allowList", s.AllowList); err != nil {
		return p, err
	}
	p.deny, err = compile("denyList", s.DenyList)
	return p, err
}

func compile(key string, patterns []string) (rules []*regexp.Regexp, err error) {
	for _, pattern := range patterns {
		if pattern == "" {
			return nil, fmt.Errorf("%s has an empty entry; write '.*' for every module", key)
		}
		rule, err := regexp.Compile(pattern)
		if err != nil {
			return nil, fmt.Errorf("%s has %q: %w; write a regular expression, such as '.*' or '^qrcode$'", key, pattern, err)
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

// admit parses a spec and checks it as it is written.
func (p policy) admit(text string) (spec, error) {
	s, err := parseSpec(text)
	switch {
	case err != nil:
		return s, err
	case !p.written:
		return s, fmt.Errorf("%w: the app has no setting %s, so no module is allowed; add it, with a mode such as auto", ErrRefused, section)
	case p.mode == None:
		return s, fmt.Errorf("%w: %s.mode is none", ErrRefused, section)
	}
	return s, p.check("it", s.forms())
}

// admitVersion checks what a spec came to.
func (p policy) admitVersion(name, version string) error {
	return p.check(name+"@"+version, []string{name, name + "@" + version})
}

// check takes all the ways to write one module, so that no rule is escaped by spelling.
func (p policy) check(subject string, forms []string) error {
	matches := func(rule *regexp.Regexp) bool { return slices.ContainsFunc(forms, rule.MatchString) }
	if slices.ContainsFunc(p.allow, matches) {
		return nil
	}
	if i := slices.IndexFunc(p.deny, matches); i >= 0 {
		return fmt.Errorf("%w: %s matches '%s' in %s.denyList; an entry in allowList would let it through",
			ErrRefused, subject, p.deny[i], section)
	}
	// With no denyList to make exceptions from, an allowList can only mean "these and no others".
	if len(p.allow) > 0 && len(p.deny) == 0 {
		return fmt.Errorf("%w: %s matches nothing in %s.allowList %s", ErrRefused, subject, section, p.allow)
	}
	return nil
}
