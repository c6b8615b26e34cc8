package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/internal/testutil"
)

const annsProfile = `{"bio":"","following":false,"image":"","username":"ann"}`

func TestUsers(t *testing.T) {
	guest := start(t)
	ann, bob := guest.signUp("ann"), guest.signUp("bob")
	ann.token = guest.call("POST /users/login", `{"user":{"email":"ANN@example.com","password":"open sesame"}}`, 200).text("user.token")
	r := ann.get("/user")
	r.has(`user={"bio":"","email":"ann@example.com","image":"","token":"` + r.text("user.token") + `","username":"ann"}`)

	ann.call("PUT /user", `{"user":{"email":"ann@example.com","bio":"hi","image":null,"password":""}}`, 200).
		has(`user.bio="hi"`, `user.image=""`, `user.username="ann"`)
	guest.call("POST /users/login", `{"user":{"email":"ann@example.com","password":"open sesame"}}`, 200)
	ann.call("PUT /user", `{"user":{"username":"Änn B","password":"new"}}`, 200).has(`user.bio="hi"`)
	guest.call("POST /users/login", `{"user":{"email":"ann@example.com","password":"open sesame"}}`, 401)
	guest.call("POST /users/login", `{"user":{"email":"nobody@example.com","password":"new"}}`, 401)
	stale := guest
	stale.token = "expired"
	stale.call("POST /users/login", `{"user":{"email":"ann@example.com","password":"new"}}`, 200)

	const path = "/profiles/%C3%84nn%20B"
	for range 2 {
		bob.call("POST "+path+"/follow", "", 200).has(`profile={"bio":"hi","following":true,"image":"","username":"Änn B"}`)
	}
	bob.get(path).has(`profile.following=true`)
	guest.get(path).has(`profile.following=false`)
	bob.call("DELETE "+path+"/follow", "", 200).has(`profile.following=false`)
}

func TestArticles(t *testing.T) {
	guest := start(t)
	ann, bob := guest.signUp("ann"), guest.signUp("bob")
	guest.get("/articles").has(`articles=[]`, `articlesCount=0`)
	guest.get("/tags").has(`tags=[]`)

	const whole = `{"author":` + annsProfile + `,"body":"b","createdAt":"TIME","description":"d","favorited":false,` +
		`"favoritesCount":0,"slug":"green-tea","tagList":["drinks","tea"],"title":"Green tea!","updatedAt":"TIME"}`
	created := ann.write("Green tea!", "tea", " drinks", "tea", "").has("article=" + whole).text("article.createdAt")
	guest.get("/articles/green-tea").has("article=" + whole)
	guest.get("/articles").has("articles=[" + whole + "]")
	bob.write("Milk", "tea")
	guest.get("/tags").has(`tags=["tea","drinks"]`)

	for range 2 {
		bob.call("POST /articles/green-tea/favorite", "", 200).has(`article.favorited=true`, `article.favoritesCount=1`)
	}
	ann.get("/articles/green-tea").has(`article.favorited=false`, `article.favoritesCount=1`)
	bob.get("/articles/feed").has(`articles=[]`, `articlesCount=0`)
	bob.call("POST /profiles/ann/follow", "", 200)
	for _, query := range []string{"?tag=drinks", "?author=ann", "?favorited=bob", "?tag=tea&author=ann", "/feed"} {
		bob.get("/articles"+query).has(`articlesCount=1`, `articles.#=1`, `articles.0.slug="green-tea"`,
			`articles.0.favorited=true`, `articles.0.author.following=true`)
	}
	for _, query := range []string{"tag=drink", "author=nobody", "favorited=ann", "tag=drinks&author=bob"} {
		guest.get("/articles?"+query).has(`articles=[]`, `articlesCount=0`)
	}
	bob.call("DELETE /articles/green-tea/favorite", "", 200).has(`article.favorited=false`, `article.favoritesCount=0`)

	ann.call("PUT /articles/green-tea", `{"article":{"body":"new"}}`, 200).
		has(`article.body="new"`, `article.slug="green-tea"`, `article.tagList=["drinks","tea"]`)
	r := ann.call("PUT /articles/green-tea", `{"article":{"title":"Thé","tagList":["leaves"]}}`, 200).has(`article.slug="thé"`)
	testutil.Equal(t, r.text("article.createdAt"), created)
	guest.get("/tags").has(`tags=["leaves","tea"]`)
	ann.call("DELETE /articles/th%C3%A9", "", 200)
	guest.get("/tags").has(`tags=["tea"]`)
	guest.get("/articles").has(`articlesCount=1`)

	testutil.Eventually(t, "the audit", func() bool { return ann.get("/audit").at("audit.#") == 4 })
	ann.get("/audit").has(`audit.0.action="deleted"`, `audit.1.action="updated"`, `audit.3.action="created"`)

	for _, title := range []string{"Milk", "Feed", "?!"} {
		slug := ann.write(title).has(`article.tagList=[]`).text("article.slug")
		guest.get("/articles/"+slug).has(`article.title="`+title+`"`, `article.author.username="ann"`)
	}
}

func TestPages(t *testing.T) {
	ann := start(t).signUp("ann")
	for i := range 101 {
		ann.write(fmt.Sprint("n", i))
	}
	ann.get("/articles").has(`articles.#=20`, `articlesCount=101`, `articles.0.slug="n100"`)
	ann.get("/articles?limit=2&offset=99").has(`articles.#=2`, `articlesCount=101`, `articles.0.slug="n1"`)
	ann.get("/articles?limit=500").has(`articles.#=100`)
	ann.get("/articles?offset=500").has(`articles=[]`, `articlesCount=101`)
}

func TestComments(t *testing.T) {
	guest := start(t)
	ann := guest.signUp("ann")
	ann.write("Tea")
	const whole = `{"author":` + annsProfile + `,"body":"hi","createdAt":"TIME","id":1,"updatedAt":"TIME"}`
	ann.call("POST /articles/tea/comments", `{"comment":{"body":"hi"}}`, 200).has("comment=" + whole)
	guest.get("/articles/tea/comments").has("comments=[" + whole + "]")
	ann.call("DELETE /articles/tea/comments/1", "", 200)
	guest.get("/articles/tea/comments").has(`comments=[]`)

	ann.call("POST /articles/tea/comments", `{"comment":{"body":"hi"}}`, 200)
	ann.call("POST /articles/tea/favorite", "", 200)
	ann.call("DELETE /articles/tea", "", 200)
	ann.write("Tea").has(`article.favoritesCount=0`)
	guest.get("/articles/tea/comments").has(`comments=[]`)
}

func TestRefusals(t *testing.T) {
	guest := start(t)
	ann, bob := guest.signUp("ann"), guest.signUp("bob")
	ann.write("Tea")
	bob.write("Milk")
	ann.call("POST /articles/tea/comments", `{"comment":{"body":"hi"}}`, 200)

	foreign := guest
	foreign.token = start(t).signUp("ann").token // signed with another app's secret
	foreign.call("GET /articles", "", 401)
	for _, request := range []string{
		"GET /user", "PUT /user", "POST /profiles/ann/follow", "DELETE /profiles/ann/follow", "GET /articles/feed",
		"POST /articles", "PUT /articles/tea", "DELETE /articles/tea", "POST /articles/tea/favorite",
		"DELETE /articles/tea/favorite", "POST /articles/tea/comments", "DELETE /articles/tea/comments/1", "GET /audit",
	} {
		guest.call(request, "", 401)
		foreign.call(request, "", 401)
	}
	for _, request := range []string{"PUT /articles/tea", "DELETE /articles/tea", "DELETE /articles/tea/comments/1"} {
		bob.call(request, `{"article":{"body":"mine"}}`, 403)
	}
	for _, request := range []string{
		"GET /nothing", "GET /profiles/x", "POST /profiles/x/follow", "GET /articles/x", "PUT /articles/x", "DELETE /articles/x",
		"POST /articles/x/favorite", "GET /articles/x/comments", "DELETE /articles/milk/comments/1", "DELETE /articles/tea/comments/x",
	} {
		ann.call(request, "", 404)
	}
	for _, tc := range [][3]string{
		{"POST /users", `{"user":{"username":"ANN","email":"bob@example.com","password":"p"}}`, `"email is taken","username is taken"`},
		{"POST /users", `{"user":{"email":"x","password":"p"}}`, `"email is invalid","username can't be blank"`},
		{"POST /users", `{"user":{"username":"x","email":"x@example.com"}}`, `"password can't be blank"`},
		{"POST /users/login", `{"user":{"password":"p"}}`, `"email can't be blank"`},
		{"PUT /user", `{"user":{"username":"bob"}}`, `"username is taken"`},
		{"PUT /user", `{"user":{"password":"` + strings.Repeat("p", 73) + `"}}`, `"password is longer than 72 bytes"`},
		{"POST /articles", `{"article":`, `"the body must be a JSON object with the key article"`},
		{"POST /articles", `{"article":{"title":"t","body":" "}}`, `"description can't be blank","body can't be blank"`},
		{"PUT /articles/tea", `{"article":{"title":1}}`, `"article.title has the wrong type"`},
		{"POST /articles/tea/comments", `{"comment":{}}`, `"body can't be blank"`},
		{"GET /articles?limit=-1", "", `"limit must be a whole number, 0 or more"`},
		{"GET /articles/feed?offset=x", "", `"offset must be a whole number, 0 or more"`},
	} {
		ann.call(tc[0], tc[1], 422).has("errors.body=[" + tc[2] + "]")
	}
	guest.get("/articles/tea").has(`article.body="b"`)
	guest.get("/articles/tea/comments").has(`comments.#=1`)
}

func TestTokenSettings(t *testing.T) {
	start(t, apptest.Set("users.sessionTTL", "-1s")).signUp("ann").call("GET /user", "", 401)

	secret := apptest.Env("CONDUIT_SECRET", strings.Repeat("s", 32))
	other := start(t, secret)
	other.token = start(t, secret).signUp("ann").token
	other.call("GET /user", "", 401) // well signed, but there is no such user
	other.signUp("ann")
	other.get("/user")

	_, err := apptest.Try(t, conduit(), apptest.Set("users.secret", "short"))
	testutil.Fails(t, err, config.ErrInvalid, "users.secret", "32 bytes")
}
