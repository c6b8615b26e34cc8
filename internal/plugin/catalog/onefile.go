package catalog

import (
	"bytes"
	"errors"
	"io/fs"
)

// oneFile serves its bytes under any name. document.Parse would take the format from the label,
// and the label of a meta.json need not end in ".json".
type oneFile []byte

func (f oneFile) Open(string) (fs.File, error) { return openFile{bytes.NewReader(f)}, nil }

type openFile struct{ *bytes.Reader }

func (openFile) Stat() (fs.FileInfo, error) { return nil, errors.ErrUnsupported }
func (openFile) Close() error               { return nil }
