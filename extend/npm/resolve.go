package npm

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/samber/lo"
)

// resolve asks the registry which version a spec means. With hurry, it doesn't wait for one that is down.
//
// npm gets only the name. That keeps ranges, which are full of shell syntax, from the batch file
// that npm is on Windows, and has one matcher decide both what is installed and what is found.
func (m *Modules) resolve(ctx context.Context, r *request, hurry bool) (string, error) {
	st, err := m.store.stage(ctx)
	if err != nil {
		return "", err
	}
	defer st.discard()
	r.say(ctx, slog.LevelInfo, "looking up "+r.text)
	args := []string{"view", "--json", "--tag=latest"}
	if hurry {
		args = append(args, "--fetch-retries=0", "--fetch-timeout=10000")
	}
	var out strings.Builder
	if err := m.npm(ctx, r, st.dir, &out, append(args, "--", r.name, "name", "versions", "dist-tags")...); err != nil {
		return "", err
	}
	if strings.TrimSpace(out.String()) == "" {
		return "", fmt.Errorf("%w: the package has no version tagged latest", ErrNotFound)
	}
	var answer oneOrMany[listing]
	if err := json.Unmarshal([]byte(out.String()), &answer); err != nil || len(answer) == 0 {
		return "", fmt.Errorf("%w: cannot read the answer of npm view: %.200q", ErrFailed, out.String())
	}
	if answer[0].Name != r.name {
		return "", fmt.Errorf("%w: the registry answers with another package, %q", ErrRefused, answer[0].Name)
	}
	return answer[0].pick(r.spec)
}

type listing struct {
	Name     string            `json:"name"`
	Versions oneOrMany[string] `json:"versions"`
	Tags     map[string]string `json:"dist-tags"`
}

// pick chooses as npm does: the version tagged latest if it will do, or else the highest that will.
func (l listing) pick(s spec) (string, error) {
	latest := l.Tags["latest"]
	var version string
	switch {
	case s.tag() != "":
		version = l.Tags[s.tag()]
	case s.ranged == nil || s.ranged.match(latest):
		version = latest
	default:
		matching := lo.Filter(l.Versions, func(v string, _ int) bool { return validVersion(v) && s.ranged.match(v) })
		if len(matching) > 0 {
			version = slices.MaxFunc(matching, s.compare)
		}
	}
	if version == "" {
		return "", fmt.Errorf("%w: no version matches %q; the latest is %q", ErrNotFound, s.wanted, latest)
	}
	if !validVersion(version) {
		return "", fmt.Errorf("%w: the registry gives %q as the version", ErrRefused, version)
	}
	return version, nil
}

// oneOrMany reads a list that npm may print without brackets when it has one item.
type oneOrMany[T any] []T

func (o *oneOrMany[T]) UnmarshalJSON(data []byte) error {
	if data[0] == '[' {
		return json.Unmarshal(data, (*[]T)(o))
	}
	*o = make([]T, 1)
	return json.Unmarshal(data, &(*o)[0])
}
