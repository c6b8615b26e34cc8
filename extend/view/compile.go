package view

import (
	"fmt"
	html "html/template"
	"io/fs"
	"maps"
	"slices"
	text "text/template"
	"text/template/parse"
)

// content is the template by which a layout includes its page.
const content = "content"

// compiler gathers a page, its layout and the files that they include. Of two definitions the first
// wins, so a page fills the blocks of the others.
type compiler struct {
	files     fs.FS
	extension string
	stubs     map[string]any
	trees     map[string]*parse.Tree
	pending   []*parse.Tree // not yet searched for includes
}

// compile returns the template to execute. It refers to no helper and no file system.
func (j *job) compile(name, source, layout string) (*compiled, error) {
	c := &compiler{files: j.files, extension: j.Extension, stubs: map[string]any{}, trees: map[string]*parse.Tree{}}
	for function := range j.functions {
		c.stubs[function] = func() string { return "" }
	}
	if err := c.parse(name, source); err != nil {
		return nil, err
	}
	entry := name
	if layout != "" && layout != name {
		c.define(content, c.trees[name].Copy())
		entry = layout
		if err := c.load(layout); err != nil {
			return nil, fmt.Errorf("its layout: %w", err)
		}
	} else if c.trees[content] != nil && parse.IsEmptyTree(c.trees[name].Root) {
		entry = content
	}
	for i := 0; i < len(c.pending); i++ {
		if err := c.include(c.pending[i], c.pending[i].Root); err != nil {
			return nil, err
		}
	}
	set := html.New("").Funcs(c.stubs)
	for name, tree := range c.trees {
		if _, err := set.AddParseTree(name, tree); err != nil {
			return nil, err
		}
	}
	return &compiled{master: set, entry: entry, stubs: c.stubs}, nil
}

func (c *compiler) define(name string, tree *parse.Tree) {
	if c.trees[name] == nil {
		c.trees[name], c.pending = tree, append(c.pending, tree)
	}
}

func (c *compiler) parse(name, source string) error {
	file, err := text.New(name).Funcs(c.stubs).Parse(source)
	if err != nil {
		return err
	}
	trees := map[string]*parse.Tree{}
	for _, t := range file.Templates() {
		trees[t.Name()] = t.Tree
	}
	for _, name := range slices.Sorted(maps.Keys(trees)) {
		c.define(name, trees[name])
	}
	return nil
}

// load makes name a template, from the file that it stands for.
func (c *compiler) load(name string) error {
	file := withExtension(name, c.extension)
	if c.trees[file] == nil {
		source, err := fs.ReadFile(c.files, file)
		if err != nil {
			return err
		}
		if err := c.parse(file, string(source)); err != nil {
			return err
		}
	}
	c.define(name, c.trees[file].Copy())
	return nil
}

// include loads the files that the {{template}} actions in list name.
func (c *compiler) include(tree *parse.Tree, list *parse.ListNode) error {
	if list == nil {
		return nil
	}
	for _, node := range list.Nodes {
		var branch parse.BranchNode
		switch n := node.(type) {
		case *parse.IfNode:
			branch = n.BranchNode
		case *parse.RangeNode:
			branch = n.BranchNode
		case *parse.WithNode:
			branch = n.BranchNode
		case *parse.TemplateNode:
			if c.trees[n.Name] != nil {
				continue
			}
			if err := c.load(n.Name); err != nil {
				at, _ := tree.ErrorContext(n)
				return fmt.Errorf("%s: %w", at, err)
			}
		}
		for _, inner := range []*parse.ListNode{branch.List, branch.ElseList} {
			if err := c.include(tree, inner); err != nil {
				return err
			}
		}
	}
	return nil
}
