package engine

import (
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

var misnamed = regexp.MustCompile(`(?i)^(?:(config|default)|plugins(\..+)?)(\.(?:ya?ml|json|toml))$`)

// warnOfMisnamed logs the files that were likely meant as config. They are no error: the app may read them itself.
func (env *environment) warnOfMisnamed(log *slog.Logger) {
	entries, _ := os.ReadDir(filepath.Join(env.dir, "config")) // reading config has reported any fault
	for _, entry := range entries {
		if m := misnamed.FindStringSubmatch(entry.Name()); m != nil {
			stem := "config.default"
			if m[1] == "" {
				stem = "plugin" + m[2]
			}
			log.Warn("a file in config/ is not read under its name", "file", entry.Name(), "rename", stem+strings.ToLower(m[3]))
		}
	}
}
