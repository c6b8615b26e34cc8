package document_test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/internal/config/document"
)

func redacted(text string) string {
	return (&document.Node{Kind: document.Scalar, Text: text}).Redacted().(string)
}

func TestSecretsInsideText(t *testing.T) {
	for text, want := range map[string]string{
		"postgres://u:hunter2@db/x":              "postgres://[hidden]@db/x",
		"postgres://u:h@n/t#r?2@db/x":            "postgres://[hidden]@db/x",
		"postgres://u:aHVudGVyPw==@db":           "postgres://[hidden]",
		"redis://:hunter2@a,redis://:hunter2@b":  "redis://[hidden]@a,redis://[hidden]@b",
		"https://hunter2@git.example/r":          "https://[hidden]@git.example/r",
		"u:hunter2@tcp(db:3306)/x":               "[hidden]@tcp(db:3306)/x",
		"https://a/?x=1&api_key=hunter2&y=2":     "https://a/?x=1&api_key=[hidden]&y=2",
		"https://a:1/?token=hunter@2":            "https://[hidden]",
		"host=db password='hunter 2' user=u":     "host=db password=[hidden] user=u",
		"host=db password=hunter;2 user=u":       "host=db password=[hidden] user=u",
		"Server=db;Pwd={hunter;2};User Id=u":     "Server=db;Pwd=[hidden];User Id=u",
		"Password=hunter 2;Server=db":            "Password=[hidden];Server=db",
		"Authorization: Bearer hunter2":          "Authorization: [hidden]",
		"user: u\npassword: hunter2":             "user: u\npassword: [hidden]",
		`{"user":"u","client_secret":"hunter2"}`: `{"user":"u","client_secret":[hidden]`,
		"-----BEGIN PRIVATE KEY-----\nhunter2":   "[hidden]",
	} {
		equal(t, want, redacted(text))
	}
	for _, text := range []string{"ann@a.example", "http://auth:8080/x?page=2", "https://a.example/@ann", "127.0.0.1:7001", "a=b", "Accept: */*"} {
		equal(t, text, redacted(text))
	}
}

func TestNoPasswordSurvivesInAURL(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := strings.Split(`Z|key=|Pw==|@|:|/|?|&|#|;| |'|"|\|%|token: `, "|")
	for range 2000 {
		password := "Z"
		for range random.IntN(6) {
			password += pieces[random.IntN(len(pieces))] + "Z"
		}
		if got := redacted("db://user:" + password + "@host/name"); strings.Contains(got, "Z") {
			t.Fatalf("password %q shows in %q", password, got)
		}
	}
}

func TestSecretsAtAnyDepth(t *testing.T) {
	n := parse(t, "c.yaml", `
a: {b: [{c: {dbPassword: 1234, user: u}}]}
API_KEY: x
signingKeys: [x, [x]]
credentials: {user: x, empty: "", none: null, enable: true}
auth: {mode: jwt}
cookie: x
monkey: shown
args: [--password, x, --user, u, --token=x]
env: [{name: DB_PASSWORD, value: x}, {name: DB_USER, value: u}]
weights: {"amqp://u:x@a": .inf}
cards: {mine: [{pin: 1, label: shown}]}
`)
	type card struct {
		Pin int `config:",secret"`
	}
	n.MarkSecrets("app", reflect.TypeFor[struct{ Cards map[string][]*card }]())
	const h = document.Hidden
	equal[any](t, tree{
		"a":           tree{"b": []any{tree{"c": tree{"dbPassword": h, "user": "u"}}}},
		"API_KEY":     h,
		"signingKeys": []any{h, []any{h}},
		"credentials": tree{"user": h, "empty": "", "none": nil, "enable": true},
		"auth":        tree{"mode": "jwt"},
		"cookie":      h,
		"monkey":      "shown",
		"args":        []any{"--password", h, "--user", "u", "--token=" + h},
		"env":         []any{tree{"name": "DB_PASSWORD", "value": h}, tree{"name": "DB_USER", "value": "u"}},
		"weights":     tree{"amqp://" + h + "@a": ".inf"},
		"cards":       tree{"mine": []any{tree{"pin": h, "label": "shown"}}},
	}, n.Redacted())
}

func TestConceal(t *testing.T) {
	n := parse(t, "c.yaml", "token: hunter2\nsecret: 'hunter2\"more'\nurls: ['db://u:hunter3@a']")
	n.MarkSecrets("app", nil)
	err := n.Conceal(fmt.Errorf("%s, %q, %s: %w", "hunter2", `hunter2"more`, "db://u:hunter3@a", io.EOF))
	equal(t, `[hidden], "[hidden]", db://[hidden]@a: EOF`, err.Error())
	equal(t, true, errors.Is(err, io.EOF))
}
