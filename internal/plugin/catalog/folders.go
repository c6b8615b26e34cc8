package catalog

import "cmp"

// Folders returns the plugins that the files give a path, even those whose folder is missing or bad.
func Folders(in Input) ([]*Entry, error) {
	in.Env = cmp.Or(in.Env, "local")
	files, err := readFiles(in)
	if err != nil {
		return nil, mark(ErrInvalid, err)
	}
	var entries []*Entry
	for _, name := range files.names {
		if r := files.rules[name]; r.path != nil {
			entries = append(entries, resolve(in, name, nil, r))
		}
	}
	return entries, nil
}
