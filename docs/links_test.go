package docs_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/samber/lo"
)

func TestLinksLeadSomewhere(t *testing.T) {
	code, link := regexp.MustCompile("(?ms)^```.*?^```|`[^`\n]*`"), regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	all := pages(t)
	for name, text := range all {
		for _, m := range link.FindAllStringSubmatch(code.ReplaceAllString(text, ""), -1) {
			target := lo.Ternary(m[1] == "", name, filepath.Join(filepath.Dir(name), m[1]))
			if _, err := os.Stat(target); err != nil || m[2] != "" && !slices.Contains(anchors(target), m[2]) {
				t.Errorf("%s: %s leads nowhere", name, m[0][1:])
			}
		}
		if filepath.Dir(name) == "." && name != "README.md" && !strings.Contains(all["README.md"], "("+name+")") {
			t.Errorf("docs/README.md has no link to %s", name)
		}
	}
}

func TestEachGuideOpensWithAWholeFile(t *testing.T) {
	all := pages(t)
	_, list, _ := strings.Cut(all["README.md"], "## Guides")
	list, _, _ = strings.Cut(list, "\n## ")
	guides := regexp.MustCompile(`\((.*\.md)\)`).FindAllStringSubmatch(list, -1)
	if len(guides) == 0 {
		t.Fatal("found no guides")
	}
	for _, guide := range guides {
		opening, _, _ := strings.Cut(all[guide[1]], "\n## ")
		if !wholeFile.MatchString(lo.LastOrEmpty(goBlock.FindStringSubmatch(opening))) {
			t.Errorf("%s does not", guide[1])
		}
	}
}

// anchors returns those that GitHub makes of a page's headings.
func anchors(page string) []string {
	text, _ := os.ReadFile(page) // then it has none
	return lo.Map(regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(string(text), -1), func(m []string, _ int) string {
		return strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-")
	})
}
