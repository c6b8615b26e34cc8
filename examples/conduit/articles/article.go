package articles

import (
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/tenonfx/tenon/examples/conduit/api"
	"github.com/tenonfx/tenon/examples/conduit/profiles"
)

// draft is the part of an article that its author sets.
type draft struct {
	Title       string  `json:"title"`
	Description string  `json:"description"`
	Body        string  `json:"body"`
	Tags        tagList `json:"tagList"`
}

type article struct {
	id, revision int64
	draft
	Slug           string           `json:"slug"`
	CreatedAt      string           `json:"createdAt"`
	UpdatedAt      string           `json:"updatedAt"`
	Favorited      bool             `json:"favorited"`
	FavoritesCount int              `json:"favoritesCount"`
	Author         profiles.Profile `json:"author"`
}

func (d *draft) validate() error {
	return api.Invalid(
		api.Blank("title", d.Title), api.Blank("description", d.Description), api.Blank("body", d.Body),
		api.If(len(d.Title) > 500, "title is longer than 500 bytes"),
		api.If(len(d.Tags) > 50, "tagList has more than 50 tags"),
		api.If(slices.ContainsFunc(d.Tags, func(t string) bool { return len(t) > 100 }), "a tag is longer than 100 bytes"),
	)
}

func slugOf(title string) string {
	words := strings.FieldsFunc(strings.ToLower(title), func(r rune) bool { return !unicode.In(r, unicode.L, unicode.M, unicode.N) })
	if len(words) == 0 {
		return "article"
	}
	return strings.Join(words, "-")
}

// tagList is stored as a JSON array.
type tagList []string

// tidy returns the tags trimmed and sorted, without blanks or repeats, and never nil.
func (t tagList) tidy() tagList {
	tags := tagList{}
	for _, tag := range t {
		if tag = strings.TrimSpace(tag); tag != "" {
			tags = append(tags, tag)
		}
	}
	slices.Sort(tags)
	return slices.Compact(tags)
}

func (t *tagList) Scan(src any) error { return json.Unmarshal(fmt.Appendf(nil, "%s", src), t) }

func (t tagList) Value() (driver.Value, error) {
	text, err := json.Marshal(t)
	return string(text), err
}
