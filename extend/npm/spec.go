package npm

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"deps.dev/util/semver"
)

const (
	namePattern = `(?:@[A-Za-z0-9][\w.-]*/\w|[A-Za-z0-9])[\w.-]*`
	maxName     = 214 // npm's limit
	maxSpec     = 512
)

var (
	nameForm    = regexp.MustCompile(`^` + namePattern + `$`)
	specForm    = regexp.MustCompile(`^(` + namePattern + `)((?:/[\w$-][\w$.-]*)*)(?:@([\w.+^~<>=*| -]+))?$`)
	tagForm     = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)
	versionForm = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$`)
	// npm reads a name or a version that ends like this as a file. It takes any character for the inner dot.
	archiveForm = regexp.MustCompile(`(?i)\.(tgz|tar.gz|tar)$`)
)

// spec is name[/sub/path][@range or tag], or a builtin of Node.
type spec struct {
	text    string
	name    string
	sub     string       // with its leading slash
	wanted  string       // what follows the @
	ranged  versionRange // nil for a tag or a bare name
	builtin bool
}

func validName(name string) bool {
	return nameForm.MatchString(name) && len(name) <= maxName && !archiveForm.MatchString(name) && name != "node_modules"
}

func validVersion(version string) bool {
	_, err := semver.NPM.Parse(version)
	return err == nil && versionForm.MatchString(version) && !archiveForm.MatchString(version)
}

func parseSpec(text string) (spec, error) {
	s := spec{text: strings.TrimSpace(text)}
	if isBuiltin(s.text) {
		s.name, _, _ = strings.Cut(strings.TrimPrefix(s.text, "node:"), "/")
		s.builtin = true
		return s, nil
	}
	if strings.HasPrefix(s.text, "node:") {
		return s, fmt.Errorf("%w: no such builtin of Node is known", ErrInvalidSpec)
	}
	parts := specForm.FindStringSubmatch(s.text)
	if parts == nil || len(s.text) > maxSpec || !validName(parts[1]) || archiveForm.MatchString(s.text) {
		return s, fmt.Errorf("%w: write name, name@version, name@range or name@tag; an alias, URL, git or file spec is not allowed", ErrInvalidSpec)
	}
	s.name, s.sub, s.wanted = parts[1], parts[2], strings.TrimSpace(parts[3])
	if s.sub != "" && isBuiltin(s.name+s.sub) {
		return s, fmt.Errorf("%w: a builtin of Node has no version", ErrInvalidSpec)
	}
	if s.wanted == "" {
		return s, nil
	}
	if ranged, ok := parseRange(s.wanted); ok {
		s.ranged = ranged
	} else if !tagForm.MatchString(s.wanted) {
		return s, fmt.Errorf("%w: %q is neither a version, a range nor a tag", ErrInvalidSpec, s.wanted)
	}
	return s, nil
}

// tag returns the dist-tag that the spec names, if it names one.
func (s spec) tag() string {
	if s.ranged != nil {
		return ""
	}
	return s.wanted
}

// exact reports whether only one version can match.
func (s spec) exact() bool { return validVersion(strings.TrimLeft(s.wanted, "=v ")) }

// forms lists the ways to write the spec that the lists are tried on.
func (s spec) forms() []string {
	if s.builtin {
		path := strings.TrimPrefix(s.text, "node:")
		return []string{s.name, "node:" + s.name, path, "node:" + path}
	}
	forms := []string{s.text, s.name, s.name + s.sub}
	if s.wanted != "" {
		forms = append(forms, s.name+"@"+s.wanted)
	}
	return forms
}

// importPath returns what to give to require.
func (s spec) importPath() string {
	switch {
	case s.builtin:
		return s.text
	case s.sub == "" && isBuiltin(s.name):
		return s.name + "/" // without the slash, Node would take its own
	}
	return s.name + s.sub
}

// compareVersions orders by preference: any release is above any prerelease.
func compareVersions(a, b string) int {
	if pre := prerelease(a); pre != prerelease(b) {
		if pre {
			return -1
		}
		return 1
	}
	return semver.NPM.Compare(a, b)
}

func prerelease(version string) bool {
	version, _, _ = strings.Cut(version, "+")
	return strings.Contains(version, "-")
}

// compare orders two versions that match s. A range lets in only the prereleases that it asks for.
func (s spec) compare(a, b string) int {
	if s.wanted == "" {
		return compareVersions(a, b)
	}
	return semver.NPM.Compare(a, b)
}

// isBuiltin knows the modules of Node 24. Asking Node would make a spec's meaning depend on the machine.
func isBuiltin(text string) bool {
	const always = `assert assert/strict async_hooks buffer child_process cluster console constants crypto dgram
		diagnostics_channel dns dns/promises domain events fs fs/promises http http2 https inspector inspector/promises
		module net os path path/posix path/win32 perf_hooks process punycode querystring readline readline/promises repl
		stream stream/consumers stream/promises stream/web string_decoder sys timers timers/promises tls trace_events tty
		url util util/types v8 vm wasi worker_threads zlib`
	const prefixedOnly = `sea sqlite test test/reporters`
	name, prefixed := strings.CutPrefix(text, "node:")
	return slices.Contains(strings.Fields(always), name) || prefixed && slices.Contains(strings.Fields(prefixedOnly), name)
}
