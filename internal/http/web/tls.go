package web

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/samber/lo"
)

// TLS is the settings under http.tls. The files are in PEM.
type TLS struct {
	Cert       string
	Key        string
	ClientCA   string
	ClientAuth string // "require", which "" also means, or "optional"
}

// certificates reads the files anew for each handshake. That costs far less than the handshake,
// and unlike a watch or a time stamp it sees every way of replacing them.
type certificates struct {
	TLS
	dir       string
	protocols []string
	log       *slog.Logger

	mu     sync.Mutex // guards all below
	seen   [3]string  // the files when they were last read, good or bad
	config *tls.Config
}

func (c *certificates) forClient(*tls.ClientHelloInfo) (*tls.Config, error) {
	config, err := c.load()
	if err != nil {
		c.log.Error("the new TLS files are bad, so the old ones stay in use", "error", err)
	}
	return config, nil
}

// load returns the last good config, and an error if the files have turned bad since the last call.
func (c *certificates) load() (*tls.Config, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var files [3]string
	var unread error
	for i, name := range []string{c.Cert, c.Key, c.ClientCA} {
		if name != "" {
			data, err := os.ReadFile(inDir(c.dir, name))
			files[i], unread = string(data), errors.Join(unread, err)
		}
	}
	if c.config != nil && files == c.seen {
		return c.config, nil
	}
	c.seen = files
	config, err := c.parse(files[0], files[1], files[2])
	if err := cmp.Or(unread, err); err != nil {
		return c.config, fmt.Errorf("http.tls (%s): %w", c.Cert, err)
	}
	c.config = config
	return config, nil
}

func (c *certificates) parse(cert, key, clientCA string) (*tls.Config, error) {
	// Editors on Windows put a mark before the first line, and the PEM decoder then skips that block.
	unmarked := func(text string) []byte { return []byte(strings.ReplaceAll(text, "\ufeff", "")) }
	pair, err := tls.X509KeyPair(unmarked(cert), unmarked(key))
	if err != nil {
		return nil, err
	}
	if strings.Count(cert, "-----BEGIN CERTIFICATE") != len(pair.Certificate) {
		return nil, errors.New("a certificate of the chain is damaged or cut short")
	}
	if until := pair.Leaf.NotAfter; c.config != nil && time.Now().After(until) && until.Before(c.config.Certificates[0].Leaf.NotAfter) {
		return nil, fmt.Errorf("the certificate expired at %v", until)
	}
	config := &tls.Config{Certificates: []tls.Certificate{pair}, NextProtos: c.protocols}
	if c.ClientCA != "" {
		config.ClientCAs = x509.NewCertPool()
		config.ClientAuth = lo.Ternary(c.ClientAuth == "optional", tls.VerifyClientCertIfGiven, tls.RequireAndVerifyClientCert)
		if !config.ClientCAs.AppendCertsFromPEM(unmarked(clientCA)) {
			return nil, fmt.Errorf("clientCA %s has no certificate in PEM", c.ClientCA)
		}
	}
	return config, nil
}

func inDir(dir, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dir, name)
}
