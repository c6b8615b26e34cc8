package express

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Cookies parses a Cookie header. A value that starts with "j:" is JSON.
func Cookies(header string) map[string]json.RawMessage {
	all := map[string]json.RawMessage{}
	for pair := range strings.SplitSeq(header, ";") {
		name, value, ok := strings.Cut(pair, "=")
		name, value = strings.TrimSpace(name), strings.Trim(strings.TrimSpace(value), `"`)
		if !ok || all[name] != nil {
			continue
		}
		if plain, err := url.PathUnescape(value); err == nil {
			value = plain
		}
		all[name] = quote(value)
		if text, ok := strings.CutPrefix(value, "j:"); ok && json.Valid([]byte(text)) {
			all[name] = json.RawMessage(strings.ToValidUTF8(text, "\ufffd"))
		}
	}
	return all
}

// SetCookie returns the header for an entry of msg.cookies: a value, or an object with a value and
// options. A null value clears the cookie.
func SetCookie(name string, entry json.RawMessage, now time.Time) (string, error) {
	o := struct {
		Value                         json.RawMessage
		Path, Domain                  string
		MaxAge                        json.Number // milliseconds
		Expires                       time.Time
		HTTPOnly, Secure, Partitioned bool
		Signed                        bool
		SameSite                      any
	}{Value: entry}
	if bytes.HasPrefix(entry, []byte("{")) {
		o.Value = nil
		if err := json.Unmarshal(entry, &o); err != nil {
			return "", fmt.Errorf("cookie %q: %w", name, err)
		} else if o.Signed {
			return "", fmt.Errorf("cookie %q: there is no secret to sign it with", name)
		}
	}
	c := http.Cookie{
		Name: name, Value: cookieValue(o.Value), Path: cmp.Or(o.Path, "/"), Domain: o.Domain, Expires: o.Expires,
		HttpOnly: o.HTTPOnly, Secure: o.Secure, Partitioned: o.Partitioned,
		SameSite: map[string]http.SameSite{
			"true": http.SameSiteStrictMode, "strict": http.SameSiteStrictMode, "lax": http.SameSiteLaxMode, "none": http.SameSiteNoneMode,
		}[strings.ToLower(fmt.Sprint(o.SameSite))],
	}
	if ms, err := strconv.ParseFloat(o.MaxAge.String(), 64); err == nil {
		c.MaxAge, c.Expires = cmp.Or(int(ms/1000), -1), now.Add(time.Duration(ms)*time.Millisecond)
	} else if string(o.Value) == "null" {
		c.Expires = time.Unix(0, 0)
	}
	if err := c.Valid(); err != nil {
		return "", fmt.Errorf("cookie %q: %w", name, err)
	}
	return c.String(), nil
}

func cookieValue(value json.RawMessage) string {
	var text string
	if bytes.HasPrefix(value, []byte("{")) || bytes.HasPrefix(value, []byte("[")) {
		text = "j:" + string(value)
	} else if json.Unmarshal(value, &text) != nil {
		text = string(value)
	}
	// As encodeURIComponent has it.
	return strings.NewReplacer("+", "%20", "%21", "!", "%27", "'", "%28", "(", "%29", ")", "%2A", "*").Replace(url.QueryEscape(text))
}
