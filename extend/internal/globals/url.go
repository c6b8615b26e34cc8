package globals

import "github.com/nlnwa/whatwg-url/url"

// parseURL returns the parts of a URL, in the order that url.js has, or nil if it is none. First it sets one of them, if it is given its name.
func parseURL(text, base, part, value string) []string {
	u, err := url.ParseRef(base, text)
	if base == "" {
		u, err = url.Parse(text)
	}
	if err != nil {
		return nil
	}
	if set := map[string]func(string){
		"protocol": u.SetProtocol, "username": u.SetUsername, "password": u.SetPassword, "host": u.SetHost, "hostname": u.SetHostname,
		"port": u.SetPort, "pathname": u.SetPathname, "search": u.SetSearch, "hash": u.SetHash,
	}[part]; set != nil {
		set(value)
	}
	return []string{u.Href(false), u.Protocol(), u.Username(), u.Password(), u.Host(), u.Hostname(), u.Port(), u.Pathname(), u.Search(), u.Hash()}
}
