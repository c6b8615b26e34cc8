package scaffold

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/mod/modfile"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
)

const (
	tenon     = "github.com/tenonfx/tenon"
	goVersion = "1.26.0"
)

// addModule adds go.mod. With a checkout it takes that one's requirements and go.sum, so that the
// module builds from the cache with no go mod tidy.
func addModule(files map[string][]byte, path, checkout string) error {
	if checkout == "" {
		files["go.mod"] = fmt.Appendf(nil, "module %s\n\ngo %s\n", modfile.AutoQuote(path), goVersion)
		return nil
	}
	checkout, err := filepath.Abs(checkout)
	if err != nil {
		return err
	}
	name := filepath.Join(checkout, "go.mod")
	data, modErr := os.ReadFile(name)
	sum, sumErr := os.ReadFile(filepath.Join(checkout, "go.sum"))
	if modErr != nil || modfile.ModulePath(data) != tenon {
		return cli.Usagef("--replace: %s is not a checkout of Tenon; name the folder whose go.mod says %q", checkout, "module "+tenon)
	}
	from, err := modfile.Parse(name, data, nil)
	if err := errors.Join(err, sumErr); err != nil {
		return fmt.Errorf("--replace: %w", err)
	}

	mod, version := new(modfile.File), goVersion
	if from.Go != nil {
		version = from.Go.Version
	}
	err = errors.Join(mod.AddModuleStmt(path), mod.AddGoStmt(version))
	requires := []*modfile.Require{{}}
	requires[0].Mod.Path, requires[0].Mod.Version = tenon, "v0.0.0"
	for _, r := range from.Require {
		direct := r.Mod.Path == "go.uber.org/fx" || r.Mod.Path == "github.com/gofiber/fiber/v2"
		requires = append(requires, &modfile.Require{Mod: r.Mod, Indirect: !direct})
	}
	mod.SetRequireSeparateIndirect(requires)
	if err := errors.Join(err, mod.AddReplace(tenon, "", checkout, "")); err != nil {
		return fmt.Errorf("make go.mod: %w", err)
	}
	mod.Cleanup()
	files["go.sum"] = sum
	files["go.mod"], err = mod.Format()
	return err
}
