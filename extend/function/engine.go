package function

import (
	"errors"
	"fmt"
	"strings"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
)

// choice is the engine for a function, and why.
type choice struct {
	code  sandbox.Code
	lacks []string // what it uses that the embedded engine lacks; empty if it names an engine or has modules
	fix   string   // if it stays on that engine all the same
}

func (c choice) String() string {
	uses := "it uses " + strings.Join(c.lacks, ", ") + ", which the embedded engine lacks"
	if c.code.Node {
		return uses + ", so it runs on Node.js"
	}
	return uses + ", and Node.js is not installed"
}

// choose moves a function that names no engine to Node.js if it needs that. Without Node.js it
// stays, since what is lacking may be on a path that never runs.
func (fns *Functions) choose(f Function) choice {
	c := choice{code: f.code()}
	if f.Engine != "" || c.code.Node {
		return c
	}
	limits, onNode := fns.settings.limits(), c.code
	onNode.Node = true
	c.lacks = sandbox.Lacks(c.code)
	if len(c.lacks) == 0 {
		// Syntax that goja doesn't know looks like a mistake, until Node.js takes it.
		if err := sandbox.Check(c.code); err != nil && sandbox.CheckWith(onNode, limits) == nil {
			c.lacks = []string{fmt.Sprintf("newer syntax (%v)", err)}
		}
	}
	if len(c.lacks) > 0 && sandbox.HasNode(limits) {
		c.code = onNode
	}
	c.fix = "install Node.js 20 or later, or name it in function.node"
	return c
}

func (fns *Functions) check(f Function) error {
	if err := f.validate(); err != nil {
		return err
	}
	c := fns.choose(f)
	switch err := sandbox.CheckWith(c.code, fns.settings.limits()); {
	case err == nil:
		return nil
	case errors.Is(err, ErrNoNode):
		return fmt.Errorf("%s: %w", f.owner(), err)
	case len(c.lacks) > 0 && !c.code.Node:
		return fmt.Errorf("%s: %w: %v: %s: %w", f.owner(), ErrNoNode, c, c.fix, err)
	default:
		return fmt.Errorf("%w %q: %w", ErrInvalid, f.Name, err)
	}
}
