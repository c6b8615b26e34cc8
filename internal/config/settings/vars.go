package settings

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/kernel"
)

const (
	dotenvName  = ".env"
	envVariable = "TENON_ENV"
)

// Vars is the process's variables over those of the app's .env file. A nil *Vars has none.
type Vars struct {
	file    map[string]variable
	process map[string]variable
	doubts  []kernel.Finding // about the file; the subject of each is a variable
}

type variable struct {
	value string
	line  int // in .env; 0 for the process
}

func (v variable) where(name string) string {
	if v.line == 0 {
		return "variable " + name
	}
	return fmt.Sprintf("variable %s (%s:%d)", name, dotenvName, v.line)
}

// ProcessVars returns environ alone.
func ProcessVars(environ []string) *Vars {
	v := &Vars{process: make(map[string]variable, len(environ))}
	for _, entry := range environ {
		if name, value, ok := strings.Cut(entry, "="); ok {
			v.process[name] = variable{value: value}
		}
	}
	return v
}

// ReadVars reads <dir>/.env, if there is one, and lays environ over it.
// It neither reads nor changes the process's environment.
func ReadVars(dir string, environ []string) (*Vars, error) {
	v := ProcessVars(environ)
	fsys := os.DirFS(cmp.Or(dir, "."))
	// A folder of that name is somebody's Python environment.
	if info, err := fs.Stat(fsys, dotenvName); errors.Is(err, fs.ErrNotExist) || err == nil && info.IsDir() {
		return v, nil
	}
	data, err := document.ReadBytes(fsys, dotenvName, dotenvName)
	if err == nil {
		err = v.parseDotenv(data)
	}
	if err != nil {
		return nil, invalid(err)
	}
	return v, nil
}

// Get returns a variable's value. One that is empty counts as not set, as it does in env v10.
func (v *Vars) Get(name string) string { return v.lookup(name).value }

func (v *Vars) lookup(name string) variable {
	if v == nil {
		return variable{}
	}
	if set := v.process[name]; set.value != "" {
		return set
	}
	return v.file[name]
}

// Doubts returns the findings in .env, by the name of the owner whose section reads the variable. Main has the rest.
func (s *Store) Doubts() map[string][]kernel.Finding {
	if s.vars == nil || len(s.vars.doubts) == 0 {
		return nil
	}
	readers := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(s.sections)) {
		for _, b := range s.sections[name].bindings {
			readers[b.name] = s.sections[name].owner
		}
	}
	return lo.GroupBy(s.vars.doubts, func(f kernel.Finding) string { return cmp.Or(readers[f.Subject], kernel.MainName) })
}

// Env returns the environment that TENON_ENV names.
func (v *Vars) Env(underTest bool) (string, error) {
	set := v.lookup(envVariable)
	name := strings.TrimSpace(set.value)
	switch {
	case name == "" && underTest:
		return "unittest", nil
	case name == "":
		return "local", nil
	}
	if err := CheckEnv(name); err != nil {
		return "", fmt.Errorf("%s: %w", set.where(envVariable), invalid(err))
	}
	return name, nil
}

// CheckEnv refuses a name that is not safe as part of a file's name.
func CheckEnv(name string) error {
	if !isName(name) || strings.Contains(name, "..") || name == "." {
		return fmt.Errorf(`%q is not a valid environment name; use letters, digits, "-", "_" and single dots`, lo.Ellipsis(name, 128))
	}
	return nil
}
