package main

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
)

// client is one user of a running app, or with no token a stranger.
type client struct {
	*apptest.App
	t     *testing.T
	token string
}

func start(t *testing.T, opts ...fx.Option) client {
	t.Helper()
	quick := apptest.Set("users.bcryptCost", 4)
	return client{App: apptest.Start(t, conduit(), quick, fx.Options(opts...)), t: t}
}

// call sends "METHOD /path", and checks the status and, for an error, the shape of the body.
func (c client) call(request, body string, status int) reply {
	c.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	var headers []string
	if c.token != "" {
		headers = append(headers, "Authorization: Token "+c.token)
	}
	got := c.Do(method, "/api"+path, body, headers...)
	r := reply{t: c.t, request: request}
	if got.Status != status || got.Body != "" && json.Unmarshal([]byte(got.Body), &r.body) != nil {
		c.t.Errorf("%s %.80s: got %d %.200s, want %d", request, body, got.Status, got.Body, status)
	} else if status >= 400 && r.text("errors.body.0") == "" {
		c.t.Errorf("%s: %s lacks errors.body", request, got.Body)
	}
	return r
}

func (c client) get(path string) reply {
	c.t.Helper()
	return c.call("GET "+path, "", 200)
}

func (c client) signUp(name string) client {
	c.t.Helper()
	body := fmt.Sprintf(`{"user":{"username":%q,"email":"%s@example.com","password":"open sesame"}}`, name, name)
	c.token = c.call("POST /users", body, 201).text("user.token")
	return c
}

func (c client) write(title string, tags ...string) reply {
	c.t.Helper()
	list, _ := json.Marshal(tags)
	return c.call("POST /articles", fmt.Sprintf(`{"article":{"title":%q,"description":"d","body":"b","tagList":%s}}`, title, list), 201)
}

type reply struct {
	t       *testing.T
	request string
	body    any
}

// at follows a path such as "articles.0.slug". A last "#" gives an array's length.
func (r reply) at(path string) any {
	v := r.body
	for key := range strings.SplitSeq(path, ".") {
		list, isList := v.([]any)
		if i, err := strconv.Atoi(key); err == nil && i < len(list) {
			v = list[i]
		} else if isList && key == "#" {
			v = len(list)
		} else {
			object, _ := v.(map[string]any)
			v = object[key]
		}
	}
	return v
}

func (r reply) text(path string) string {
	s, _ := r.at(path).(string)
	return s
}

// has checks facts such as `article.tagList=["a"]`. Keys are sorted, and a well-formed time reads "TIME".
func (r reply) has(facts ...string) reply {
	r.t.Helper()
	times := regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z`)
	for _, fact := range facts {
		path, want, _ := strings.Cut(fact, "=")
		text, _ := json.Marshal(r.at(path))
		if got := times.ReplaceAllString(string(text), "TIME"); got != want {
			r.t.Errorf("%s: %s is %s, want %s", r.request, path, got, want)
		}
	}
	return r
}
