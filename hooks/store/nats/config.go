package nats

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	natsgo "github.com/nats-io/nats.go"
)

// Config is the config section "nats". In [Open], a zero field has its default.
type Config struct {
	// URL names the servers, with commas between them. The default is nats://127.0.0.1:4222.
	URL string `env:"TENON_NATS_URL"`
	// Prefix keeps apart the apps that share a server. The default is "tenon".
	Prefix string `env:"TENON_NATS_PREFIX"`
	// Replicas is for streams that don't exist yet. The default is 3 on a cluster, and otherwise 1.
	Replicas int `env:"TENON_NATS_REPLICAS"`
	// MaxBytes limits each stream that doesn't exist yet, and the bucket. The default is no limit, unless the account requires one.
	MaxBytes int64 `env:"TENON_NATS_MAX_BYTES"`
	// Timeout limits one call, with its retries. The default is 5 seconds.
	Timeout time.Duration `env:"TENON_NATS_TIMEOUT"`

	// Give one of these ways to log in, or put the user and password, or the token, in the URL.
	CredsFile string `env:"TENON_NATS_CREDS_FILE"`
	User      string `env:"TENON_NATS_USER"`
	Password  string `env:"TENON_NATS_PASSWORD"`
	Token     string `env:"TENON_NATS_TOKEN"`

	// These are PEM files: whom to trust in place of the system's roots, and the client's own
	// certificate. Each makes TLS a must, as a tls:// URL does.
	CAFile   string `env:"TENON_NATS_CA_FILE"`
	CertFile string `env:"TENON_NATS_CERT_FILE"`
	KeyFile  string `env:"TENON_NATS_KEY_FILE"`
}

func (c Config) withDefaults() Config {
	c.URL, c.Prefix, c.Timeout = cmp.Or(c.URL, natsgo.DefaultURL), cmp.Or(c.Prefix, "tenon"), cmp.Or(c.Timeout, 5*time.Second)
	return c
}

// Validate reports a setting that cannot work. Its errors hold no secret.
func (c Config) Validate() error {
	servers, err := c.withDefaults().servers()
	ways := []bool{c.CredsFile != "", c.User != "", c.Token != "", slices.ContainsFunc(servers, func(u *url.URL) bool { return u.User != nil })}
	switch first := slices.Index(ways, true); {
	case err != nil:
		return err
	case len(c.Prefix) > 32 || strings.Trim(c.Prefix, "abcdefghijklmnopqrstuvwxyz0123456789-") != "":
		return fmt.Errorf(`prefix is %q, and must be up to 32 small letters, digits and "-"`, c.Prefix)
	case c.Replicas < 0 || c.Replicas > 5:
		return fmt.Errorf("replicas is %d, and must be from 1 to 5, or 0 for the default", c.Replicas)
	case c.Timeout < 0:
		return errors.New("timeout is negative")
	case c.MaxBytes < 0:
		return errors.New("maxBytes is negative")
	case c.Password != "" && c.User == "":
		return errors.New("password needs a user")
	case slices.Contains(ways[first+1:], true):
		return errors.New("give only one of credsFile, user, token, and a login in the url")
	case (c.CertFile == "") != (c.KeyFile == ""):
		return errors.New("give both certFile and keyFile, or neither")
	}
	return nil
}

// servers is strict, because with a password that nobody escaped, a part of it would pass for the host.
func (c Config) servers() (servers []*url.URL, _ error) {
	for i, text := range strings.Split(c.URL, ",") {
		u, err := url.Parse(strings.TrimSpace(text)) // whose error quotes the text
		if err != nil || u.Hostname() == "" || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme) ||
			strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return nil, fmt.Errorf("url: server %d is not like nats://host:4222 or tls://host:4222; percent-encode a password in it", i+1)
		}
		servers = append(servers, u)
	}
	return servers, nil
}

// where names the servers without their logins.
func (c Config) where() string {
	servers, _ := c.servers()
	var hosts []string
	for _, u := range servers {
		hosts = append(hosts, u.Host)
	}
	return strings.Join(hosts, ",")
}

func (c Config) security() (opts []natsgo.Option) {
	switch {
	case c.CredsFile != "":
		opts = append(opts, natsgo.UserCredentials(c.CredsFile))
	case c.User != "":
		opts = append(opts, natsgo.UserInfo(c.User, c.Password))
	case c.Token != "":
		opts = append(opts, natsgo.Token(c.Token))
	}
	if c.CAFile != "" {
		opts = append(opts, natsgo.RootCAs(c.CAFile))
	}
	if c.CertFile != "" {
		opts = append(opts, natsgo.ClientCert(c.CertFile, c.KeyFile))
	}
	return opts
}
