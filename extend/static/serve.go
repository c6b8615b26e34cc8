package static

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"slices"
	"strings"
	"syscall"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/plugin"
)

type server struct {
	self         *plugin.Instance
	prefix       string // with a last slash
	cacheControl string
	local        bool
	disk         *source // or nil
}

func (s *server) serve(c *fiber.Ctx) error {
	found, err := s.find(c, s.send)
	if !found && err == nil {
		return c.Next()
	}
	return err
}

func (s *server) has(c *fiber.Ctx) bool {
	found, _ := s.find(c, func(_ *fiber.Ctx, _ *source, _ string, file fs.File) error { return file.Close() })
	return found
}

// find opens the request's file, if there is one, and hands it to use.
func (s *server) find(c *fiber.Ctx, use func(*fiber.Ctx, *source, string, fs.File) error) (bool, error) {
	name, ok := fileName(c.Path(), s.prefix)
	if !ok {
		return false, nil
	}
	all, err := sources.All(c.UserContext(), s.self)
	if err != nil {
		return false, err
	}
	if s.disk != nil {
		all = append(all, extend.Entry[*source]{Owner: "main", Value: s.disk})
	}
	for _, e := range slices.Backward(all) {
		file, err := e.Value.open(name)
		if err == nil {
			err = use(c, e.Value, name, file)
		} else if !broken(err) {
			continue
		}
		if err != nil {
			err = fmt.Errorf("serve the file %q of %q: %w", name, e.Owner, err)
		}
		return true, err
	}
	return false, nil
}

// broken tells a fault of the machine, which a client must not remember as a 404, from a miss.
// A miss has many errors, and os.Root doesn't export the one for a path that escapes.
func broken(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.EIO)
}

// fileName refuses odd paths instead of cleaning them, so that a guard and the file system can't
// read one path in two ways. Windows ignores a last dot or space, and gives \ and : a meaning.
func fileName(sent, prefix string) (string, bool) {
	if len(sent) < len(prefix) || !strings.EqualFold(sent[:len(prefix)], prefix) {
		return "", false
	}
	name, err := url.PathUnescape(sent[len(prefix):])
	if err != nil || !fs.ValidPath(name) || strings.ContainsAny(name, "\\:\x00") {
		return "", false
	}
	for part := range strings.SplitSeq(name, "/") {
		if part[0] == '.' || strings.TrimRight(part, ". ") != part {
			return "", false
		}
	}
	return name, true
}
