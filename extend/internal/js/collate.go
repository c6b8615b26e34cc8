package js

import (
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"
)

// collatedLocales are the languages in which x/text, with its older data, orders as Node.js does. A test compares them.
const collatedLocales = "af ca cs cy de en es eu fil fr ga hu id is it lt ms nl nn pl pt ro sk sl sq sv sw tr vi"

type collation struct {
	tag         language.Tag
	sensitivity string
	numeric     bool
}

func (vm *VM) collator(r request) func(a, b string) int {
	r.choice("usage", "sort")
	r.choice("caseFirst", "false")
	r.choice("ignorePunctuation", "false")
	r.refuse("collation")
	c := collation{r.tag, r.choice("sensitivity", "base", "accent", "variant"), truthy(r.get("numeric"))}
	return vm.locales.collators.get(c, func() func(a, b string) int {
		base, _ := r.tag.Base()
		r.tag = language.Make(base.String())
		if !r.among(collatedLocales) || c.tag == language.CanadianFrench { // which reads accents backwards
			vm.throwLacking("the alphabetical order of "+c.tag.String(), `name a locale such as "en"`)
		}
		return c.comparer()
	})
}

func (c collation) comparer() func(a, b string) int {
	tag := c.tag
	switch c.sensitivity {
	case "base":
		tag, _ = tag.SetTypeForKey("ks", "level1")
	case "accent":
		tag, _ = tag.SetTypeForKey("ks", "level2")
	}
	collator := collate.New(tag)
	return func(a, b string) int {
		if c.numeric {
			a, b = alignNumbers(a, b)
		}
		return collator.CompareString(norm.NFD.String(a), norm.NFD.String(b))
	}
}

var digitRun = regexp.MustCompile(`[0-9]+`)

// alignNumbers puts its length in front of each number, so that digits compare as values do.
// collate.Numeric would do, but it misplaces zeros.
func alignNumbers(a, b string) (string, string) {
	align := func(digits string) string {
		digits = strings.TrimLeft(digits, "0")
		return fmt.Sprintf("%09d%s", len(digits), digits)
	}
	return digitRun.ReplaceAllStringFunc(a, align), digitRun.ReplaceAllStringFunc(b, align)
}
