// Package console has the commands that talk to the console of a running app.
package console

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/internal/config/settings"
)

// Commands returns `tenon plugin`, `hooks`, `routes` and `graph`.
func Commands() []*cobra.Command {
	all := []*cobra.Command{pluginCommand(), hooksCommand(), routesCommand(), graphCommand()}
	for _, cmd := range all {
		cli.RunDirFlag(cmd)
		cmd.PersistentFlags().Bool("json", false, "print JSON")
	}
	return all
}

func wantsJSON(cmd *cobra.Command) bool { return cmd.Flag("json").Value.String() == "true" }

// find returns the console's address and token: from the variables, or else from the run folder.
func find(cmd *cobra.Command) (addr, token string, err error) {
	vars, err := settings.ReadVars(".", os.Environ())
	if err != nil {
		return "", "", err
	}
	dir, err := cli.RunDir(cmd)
	if err != nil {
		return "", "", err
	}
	read := func(variable, file string) (string, error) {
		// With port 0, only the file can tell which the app got.
		if value := vars.Get(variable); value != "" && (file != "admin.addr" || !strings.HasSuffix(value, ":0")) {
			return value, nil
		}
		data, err := os.ReadFile(filepath.Join(dir, file))
		if errors.Is(err, fs.ErrNotExist) {
			err = fmt.Errorf("there is no %s; is the app running, with its console on? Pass --run-dir, or set %s", filepath.Join(dir, file), variable)
		}
		return strings.TrimSpace(string(data)), err
	}
	if addr, err = read("TENON_ADMIN_ADDR", "admin.addr"); err != nil {
		return "", "", err
	} else if strings.HasPrefix(addr, ":") {
		addr = "127.0.0.1" + addr
	}
	token, err = read("TENON_ADMIN_TOKEN", "admin.token")
	return addr, token, err
}

// call returns the console's answer, decoded and as it came.
func call[T any](cmd *cobra.Command, method, path string) (value T, raw json.RawMessage, err error) {
	addr, token, err := find(cmd)
	if err != nil {
		return value, nil, err
	}
	request, err := http.NewRequestWithContext(cmd.Context(), method, "http://"+addr+path, http.NoBody)
	if err != nil {
		return value, nil, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request) // so no proxy or redirect sees the token
	if err != nil {
		return value, nil, fmt.Errorf("no console answers at %s: %w", addr, err)
	}
	defer response.Body.Close()
	if raw, err = io.ReadAll(response.Body); err != nil {
		return value, nil, err
	}
	var problem struct{ Error string }
	switch {
	case response.StatusCode == http.StatusUnauthorized:
		err = fmt.Errorf("the console at %s refused the token; set TENON_ADMIN_TOKEN to the app's", addr)
	case response.StatusCode != http.StatusOK:
		_ = json.Unmarshal(raw, &problem) // the status will do
		err = errors.New(cmp.Or(problem.Error, addr+" answered "+response.Status))
	case json.Unmarshal(raw, &value) != nil:
		err = fmt.Errorf("what answers at %s is not a console", addr)
	}
	return value, raw, err
}

// show prints the answer to a call as JSON, or through text.
func show[T any](cmd *cobra.Command, method, path string, text func(io.Writer, T) error) error {
	value, raw, err := call[T](cmd, method, path)
	if err != nil {
		return err
	} else if wantsJSON(cmd) {
		return cli.JSON(cmd.OutOrStdout(), raw)
	}
	return text(cmd.OutOrStdout(), value)
}
