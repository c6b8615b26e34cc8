package document

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// Read reads and parses a file. label is its name in errors and in Node.File.
func Read(fsys fs.FS, name, label string) (*Node, error) {
	data, err := ReadBytes(fsys, name, label)
	if err != nil {
		return nil, err
	}
	return Parse(name, label, data)
}

// Find reads the one file that is named stem plus a known extension, and returns nil if there is
// none. The file is labelled path.Join(labelDir, name).
func Find(fsys fs.FS, stem, labelDir string) (*Node, error) {
	// Listing the folder finds .YAML on every system, and a broken link, which Stat takes for no file.
	dir := path.Dir(stem)
	if info, err := fs.Stat(fsys, dir); errors.Is(err, fs.ErrNotExist) || err == nil && !info.IsDir() {
		return nil, nil
	}
	entries, err := fs.ReadDir(fsys, dir)
	if err != nil {
		return nil, unreadable(path.Join(labelDir, stem)+".*", err)
	}
	found := ""
	for _, entry := range entries {
		ext, ok := strings.CutPrefix(entry.Name(), path.Base(stem))
		if !ok || !slices.Contains([]string{".yaml", ".yml", ".json", ".toml"}, strings.ToLower(ext)) {
			continue
		}
		if found != "" {
			return nil, fmt.Errorf("both %s and %s exist; keep one of them",
				path.Join(labelDir, found), path.Join(labelDir, stem+ext))
		}
		found = stem + ext
	}
	if found == "" {
		return nil, nil
	}
	return Read(fsys, found, path.Join(labelDir, found))
}

// ReadBytes reads just enough of a file for Text to tell whether it is too large.
func ReadBytes(fsys fs.FS, name, label string) ([]byte, error) {
	f, err := fsys.Open(name)
	if err != nil {
		return nil, unreadable(label, err)
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, MaxSize+1))
	if err != nil {
		return nil, unreadable(label, err)
	}
	return data, nil
}

func unreadable(label string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: cannot read the file: %w", label, err)
}

// Parse reads a file in the format that its name's extension gives. The top level must be a map;
// a file with no values is an empty one.
func Parse(name, label string, data []byte) (*Node, error) {
	text, err := Text(label, data)
	if err != nil {
		return nil, err
	}
	b := &builder{file: label, text: text}
	var root *Node
	switch ext := path.Ext(name); strings.ToLower(ext) {
	case ".yaml", ".yml":
		root, err = parseYAML(b, text)
	case ".json":
		root, err = parseJSON(b, text)
	case ".toml":
		root, err = parseTOML(b, text)
	default:
		err = fmt.Errorf("%s: unknown format %q; use .yaml, .yml, .json or .toml", label, ext)
	}
	switch {
	case err != nil:
		return nil, err
	case root == nil || root.Kind == Null:
		return &Node{Kind: Map, Fields: map[string]*Node{}, File: label, Line: 1}, nil
	case root.Kind != Map:
		return nil, root.Errorf("the top level must be a map of keys and values, not %s", root.Kind)
	}
	return root, nil
}
