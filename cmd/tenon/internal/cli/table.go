package cli

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/samber/lo"
)

// Table prints a line of escaped cells for each item, below a header whose cells end in tabs, or else none.
func Table[T any](out io.Writer, items []T, none, header string, cells func(T) []any) error {
	if len(items) == 0 {
		_, err := fmt.Fprintln(out, none)
		return err
	}
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, header)
	for _, item := range items {
		fmt.Fprintln(w, strings.Join(lo.Map(cells(item), func(cell any, _ int) string { return Escape(fmt.Sprint(cell)) }), "\t"))
	}
	_ = w.Flush() // into memory
	for line := range strings.Lines(text.String()) {
		if _, err := fmt.Fprintln(out, strings.TrimRight(line, " \n")); err != nil {
			return err
		}
	}
	return nil
}
