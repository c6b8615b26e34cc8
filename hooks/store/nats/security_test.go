package nats_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks/store/nats"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
)

// secret is in each password and token.
const secret = "hunter2"

// boot starts an app in dir with TENON_NATS_ variables, and checks that it tells no secret.
func boot(t *testing.T, dir string, vars map[string]string) error {
	t.Helper()
	var cfg *config.Config
	var told tu.Notes
	opts := []fx.Option{nats.Module(), app.Dir(dir), fx.Populate(&cfg), logTo(&told)}
	for name, value := range vars {
		opts = append(opts, apptest.Env("TENON_NATS_"+name, value))
	}
	a, err := apptest.Try(t, opts...)
	if err != nil {
		told.Add(err.Error())
	} else {
		told.Add(string(lo.Must(json.Marshal(cfg.Dump()))))
		tu.Equal(t, told.Has(`"nats":{`, "127.0.0.1"), true)
		tu.OK(t, a.Stop())
	}
	if told.Has(secret) {
		t.Errorf("a secret is in %q", told.Take())
	}
	return err
}

func TestPasswordsAndTokens(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	users := natstest.Start(t, func(o *server.Options) { o.Username, o.Password = "app", secret+"/@" }).Addr().String()
	tu.OK(t, boot(t, dir, map[string]string{"URL": "nats://" + users, "USER": "app", "PASSWORD": secret + "/@"}))
	tu.OK(t, boot(t, dir, map[string]string{"URL": "nats://app:" + secret + "%2F%40@" + users}))
	tokens := natstest.Start(t, func(o *server.Options) { o.Authorization = secret }).Addr().String()
	tu.OK(t, boot(t, dir, map[string]string{"URL": "nats://" + tokens, "TOKEN": secret}))
	tu.OK(t, boot(t, dir, map[string]string{"URL": "nats://" + secret + "@" + tokens}))
	for _, vars := range []map[string]string{
		{"URL": "nats://" + users},
		{"URL": "nats://" + users, "USER": "app", "PASSWORD": secret},
		{"URL": "nats://app:" + secret + "@" + users},
		{"URL": "nats://" + tokens, "TOKEN": secret + "x"},
		{"URL": "nats://" + secret + "x@" + tokens},
	} {
		tu.Fails(t, boot(t, dir, vars), nil, "Authorization Violation", "127.0.0.1")
	}
	tu.Fails(t, boot(t, dir, map[string]string{"URL": "nats://app:" + secret + "/@@" + users}), config.ErrInvalid, "percent-encode")
}

func TestBadSettings(t *testing.T) {
	t.Parallel()
	for cfg, want := range map[nats.Config]string{
		{URL: secret + "@host:4222"}:             "server 1",
		{URL: "nats://" + secret + "/x@host"}:    "server 1",
		{URL: "nats://" + secret + ",x@host"}:    "server 2",
		{URL: "nats://a:" + secret + "%zz@host"}: "server 1",
		{URL: "http://host"}:                     "server 1",
		{URL: "nats://a@host", Token: secret}:    "only one",
		{User: "a", CredsFile: "f"}:              "only one",
		{Password: secret}:                       "needs a user",
		{Prefix: "a.b"}:                          "prefix",
		{Prefix: strings.Repeat("a", 33)}:        "prefix",
		{Replicas: 6}:                            "replicas",
		{Timeout: -1}:                            "timeout",
		{CertFile: "cert.pem"}:                   "keyFile",
	} {
		err := cfg.Validate()
		tu.Fails(t, err, nil, want)
		tu.Equal(t, strings.Contains(err.Error(), secret), false)
	}
}

func TestACredsFile(t *testing.T) {
	t.Parallel()
	owner, system, account := lo.Must(nkeys.CreateOperator()), lo.Must(nkeys.CreateAccount()), lo.Must(nkeys.CreateAccount())
	public := func(key nkeys.KeyPair) string { return lo.Must(key.PublicKey()) }
	creds := func(issuer nkeys.KeyPair) string {
		user := lo.Must(nkeys.CreateUser())
		return string(lo.Must(jwt.FormatUserConfig(lo.Must(jwt.NewUserClaims(public(user)).Encode(issuer)), lo.Must(user.Seed()))))
	}
	claims, accounts := jwt.NewAccountClaims(public(account)), &server.MemAccResolver{}
	claims.Limits.DiskStorage = jwt.NoLimit
	tu.OK(t, accounts.Store(public(account), lo.Must(claims.Encode(owner))))
	tu.OK(t, accounts.Store(public(system), lo.Must(jwt.NewAccountClaims(public(system)).Encode(owner))))
	url := natstest.Start(t, func(o *server.Options) {
		o.TrustedKeys, o.SystemAccount, o.AccountResolver = []string{public(owner)}, public(system), accounts
	}).ClientURL()

	dir := tu.Dir(t, map[string]string{"app.creds": creds(account), "stranger.creds": creds(lo.Must(nkeys.CreateAccount()))})
	tu.OK(t, boot(t, dir, map[string]string{"URL": url, "CREDS_FILE": "app.creds"}))
	tu.Fails(t, boot(t, dir, map[string]string{"URL": url, "CREDS_FILE": "stranger.creds"}), nil, "Authorization Violation")
	tu.Fails(t, boot(t, dir, map[string]string{"URL": url, "CREDS_FILE": "none.creds"}), nil, "none.creds")
}

// certify writes name.pem and name.key, for 127.0.0.1. Without an issuer, it is a root.
func certify(t *testing.T, dir, name string, issuer *tls.Certificate) *tls.Certificate {
	key := lo.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: issuer == nil, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = name
	issuer = lo.CoalesceOrEmpty(issuer, &tls.Certificate{Leaf: template, PrivateKey: key})
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lo.Must(x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey))})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: lo.Must(x509.MarshalPKCS8PrivateKey(key))})
	tu.WriteFile(t, filepath.Join(dir, name+".pem"), string(certPEM))
	tu.WriteFile(t, filepath.Join(dir, name+".key"), string(keyPEM))
	return new(lo.Must(tls.X509KeyPair(certPEM, keyPEM)))
}

func TestTLS(t *testing.T) {
	t.Parallel()
	dir, roots := t.TempDir(), x509.NewCertPool()
	ca := certify(t, dir, "ca", nil)
	roots.AddCert(ca.Leaf)
	certify(t, dir, "client", ca)
	certify(t, dir, "other", nil)
	url := natstest.Start(t, func(o *server.Options) {
		o.TLSVerify, o.TLSTimeout = true, patience.Seconds()
		o.TLSConfig = &tls.Config{Certificates: []tls.Certificate{*certify(t, dir, "server", ca)}, ClientCAs: roots, ClientAuth: tls.RequireAndVerifyClientCert}
	}).ClientURL()
	with := func(url, ca, client string) error {
		return boot(t, dir, map[string]string{"URL": url, "CA_FILE": ca + ".pem", "CERT_FILE": client + ".pem", "KEY_FILE": client + ".key"})
	}
	tu.OK(t, with(url, "ca", "client"))
	tu.Fails(t, with(url, "other", "client"), nil, "x509")
	tu.Fails(t, with(url, "ca", "other"), nil, "connect to NATS")
	tu.Fails(t, boot(t, dir, map[string]string{"URL": url, "CA_FILE": "ca.pem"}), nil, "connect to NATS")
	tu.Fails(t, with(url, "none", "client"), nil, "none.pem")
	tu.Fails(t, with(natstest.Start(t).ClientURL(), "ca", "client"), nil, "secure connection not available")
}
