package security

import (
	"crypto/rand"
	"encoding/hex"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/extend"
)

// Where a request repeats the token of its cookie.
const (
	TokenHeader = "X-Csrf-Token" //nolint:gosec // A name, not a credential.
	TokenField  = "_csrf"
)

const token extend.Context[string] = "security.csrfToken"

const tokenBytes = 16

// tokenKey is where Fiber's middleware leaves the token of a request that it let pass.
type tokenKey struct{}

// Token returns the CSRF token that the client's next request must send.
func Token(c *fiber.Ctx) (string, error) { return token.Get(c) }

// token also serves a page that the guard ignored or refused, which may have a form all the same.
func (s csrfSettings) token(c *fiber.Ctx) (string, error) {
	if t, ok := c.Locals(tokenKey{}).(string); ok {
		return t, nil
	}
	t := c.Cookies(s.CookieName)
	if !wellFormed(t) {
		t = newToken()
	}
	c.Vary(fiber.HeaderCookie)
	c.Cookie(&fiber.Cookie{Name: s.CookieName, Value: t, Path: "/", SameSite: "Lax", Secure: c.Secure(), SessionOnly: true})
	return t, nil
}

func newToken() string {
	var b [tokenBytes]byte
	_, _ = rand.Read(b[:]) // never fails
	return hex.EncodeToString(b[:])
}

func wellFormed(t string) bool {
	return len(t) == 2*tokenBytes && strings.Trim(t, "0123456789abcdef") == ""
}

// stateless is a fiber.Storage that has every well-formed token, so the proof is that cookie and
// request agree. A signature would add nothing: anyone can get a signed token by asking for a page.
type stateless struct{}

func (stateless) Get(t string) ([]byte, error) {
	if !wellFormed(t) {
		return nil, nil
	}
	return []byte{1}, nil
}

func (stateless) Set(string, []byte, time.Duration) error { return nil }
func (stateless) Delete(string) error                     { return nil }
func (stateless) Reset() error                            { return nil }
func (stateless) Close() error                            { return nil }
