package console

import (
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/samber/lo"
	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks/journal"
)

// notation is a language for graphs. Its lines take a node's number and label, or two numbers.
type notation struct{ begin, active, inactive, required, optional, end string }

func graphCommand() *cobra.Command {
	notations := map[string]notation{
		"dot": {
			"digraph plugins {\n  node [shape=box];\n", "  p%d [label=\"%s\"];\n", "  p%d [label=\"%s\", style=dashed];\n",
			"  p%d -> p%d;\n", "  p%d -> p%d [style=dashed];\n", "}\n",
		},
		"mermaid": {
			"flowchart TD\n", "  p%d[\"%s\"]\n", "  p%d[\"%s\"]:::off\n",
			"  p%d --> p%d\n", "  p%d -.-> p%d\n", "  classDef off stroke-dasharray: 4\n",
		},
	}
	var format string
	cmd := &cobra.Command{
		Use: "graph", Short: "Print the plugin graph of a running app, as DOT or Mermaid", Args: cobra.NoArgs,
		Long: "Print the plugin graph. An arrow leads to a dependency. Optional ones, and plugins that are not active, are dashed.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			n, ok := notations[format]
			if !ok {
				return cli.Usagef("--format is %q; use dot or mermaid", format)
			}
			return show(cmd, http.MethodGet, "/plugins", n.draw)
		},
	}
	cmd.Flags().StringVar(&format, "format", "dot", "dot or mermaid")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions([]string{"dot", "mermaid"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (n notation) draw(w io.Writer, all []entry) error {
	var text strings.Builder
	numbers := map[string]int{}
	for i, p := range all {
		// A plugin's name has nothing that either language needs escaped.
		if numbers[p.Name] = i; p.State == journal.Active {
			fmt.Fprintf(&text, n.active, i, cli.Escape(p.Name))
		} else {
			fmt.Fprintf(&text, n.inactive, i, cli.Escape(fmt.Sprintf("%s (%s)", p.Name, p.State)))
		}
	}
	for i, p := range all {
		for _, d := range p.Dependencies {
			if to, known := numbers[d.Name]; known {
				fmt.Fprintf(&text, lo.Ternary(d.Optional, n.optional, n.required), i, to)
			}
		}
	}
	_, err := io.WriteString(w, n.begin+text.String()+n.end)
	return err
}
