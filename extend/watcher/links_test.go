package watcher_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/watcher"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// Each case is what there is at first, and then steps that each change what etc/f reads.
func TestAWatchFollowsTheWholeWay(t *testing.T) {
	for name, steps := range map[string][]string{
		"a link above":          {"write v1/f; write v2/f; link v1 etc", "link v2 etc", "write v2/f"},
		"the middle of a chain": {"write v1/f; write v2/f; link ../v1 s/now; link ../s/now/f etc/f", "link ../v2 s/now", "write v2/f"},
		"an absolute link":      {"write v1/f; link /v1/f etc/f", "write v1/f"},
		"dots after a link":     {"write a/b/x; write a/f; write c/b/x; write c/f; link a/b l; link ../l/../f etc/f", "write a/f", "link c/b l"},
		"a target comes later":  {"link ../far/away/f etc/f", "write far/away/f", "remove far", "write far/away/f"},
		"a loop is mended":      {"link ../l etc/f; link etc/f l; write v1/f", "link v1/f l"},
		"a file is in the way":  {"write d; link ../d/f etc/f", "remove d; write d/f"},
		"a folder is replaced":  {"write s/live/d/f; write s/next/d/f; link s/live/d etc", "move s/live s/old; move s/next s/live", "write s/live/d/f"},
		"the target moves":      {"write a/d/f; link a/d etc", "move a b; link b/d etc; write b/d/f", "write b/d/f"},
		"size and time stay":    {"write v1/f; link v1 etc", "overwrite v1/f"},
	} {
		for _, watched := range []string{"etc/f", "etc"} {
			t.Run(name+"/"+watched, func(t *testing.T) {
				d := &disk{t: t, dir: t.TempDir()}
				d.do(steps[0])
				tree, err := watcher.NewTree(5*time.Millisecond, filepath.Join(d.dir, watched))
				tu.OK(t, err)
				defer tree.Close()
				ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
				defer cancel()
				for _, step := range steps[1:] {
					d.do(step)
					changed, err := tree.Next(ctx)
					if err != nil {
						t.Fatalf("%s: %v", step, err)
					}
					tu.Equal(t, changed, []string{filepath.Join(d.dir, "etc", "f")})
				}
			})
		}
	}
}

type disk struct {
	t      *testing.T
	dir    string
	writes int
}

func (d *disk) do(commands string) {
	for command := range strings.SplitSeq(commands, ";") {
		words := strings.Fields(command)
		path := filepath.Join(d.dir, words[len(words)-1])
		tu.OK(d.t, os.MkdirAll(filepath.Dir(path), 0o750))
		switch words[0] {
		case "write":
			d.writes++
			tu.WriteFile(d.t, path, strings.Repeat("a", d.writes))
		case "overwrite":
			was := lo.Must(os.Stat(path))
			tu.OK(d.t, os.WriteFile(path, []byte(strings.Repeat("b", int(was.Size()))), 0o600))
			tu.OK(d.t, os.Chtimes(path, was.ModTime(), was.ModTime()))
		case "link":
			tu.OK(d.t, os.Symlink(lo.Ternary(words[1][0] == '/', d.dir, "")+words[1], path+"~"))
			tu.OK(d.t, os.Rename(path+"~", path))
		case "move":
			tu.OK(d.t, os.Rename(filepath.Join(d.dir, words[1]), path))
		case "remove":
			tu.OK(d.t, os.RemoveAll(path))
		}
	}
}
