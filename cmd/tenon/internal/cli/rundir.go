package cli

import (
	"cmp"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/internal/config/settings"
)

const runDirFlag = "run-dir"

// RunDirFlag gives cmd and its subcommands the flag that [RunDir] reads.
func RunDirFlag(cmd *cobra.Command) {
	cmd.PersistentFlags().String(runDirFlag, "", "the run `folder` (default: TENON_RUN_DIR, else ./run)")
	_ = cmd.MarkPersistentFlagDirname(runDirFlag) // fails only for a flag that is not there
}

// RunDir returns --run-dir, else TENON_RUN_DIR from the environment or ./.env, else "run".
func RunDir(cmd *cobra.Command) (string, error) {
	if flag := cmd.Flag(runDirFlag); flag != nil && flag.Changed {
		if flag.Value.String() == "" {
			return "", Usagef("--%s is empty; name a folder", runDirFlag)
		}
		return flag.Value.String(), nil
	}
	const variable = "TENON_RUN_DIR"
	if dir := os.Getenv(variable); dir != "" {
		return dir, nil // and a broken .env does not matter
	}
	vars, err := settings.ReadVars(".", os.Environ())
	if err != nil {
		return "", fmt.Errorf("look for %s: %w", variable, err)
	}
	return cmp.Or(vars.Get(variable), "run"), nil
}
