package main

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// A call returns nil for the right answer, and errRefused for that of the guard.
type call func(ctx context.Context, authorization string) error

var errRefused = errors.New("refused")

func get(client *http.Client, url, want string) call {
	return func(ctx context.Context, authorization string) error {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return err
		}
		req.Header.Set("Authorization", authorization)
		resp, err := client.Do(req)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		switch {
		case resp.StatusCode == http.StatusUnauthorized:
			return errRefused
		case err == nil && (resp.StatusCode != http.StatusOK || authorization == token && string(body) != want):
			return fmt.Errorf("%s: %s: %s", url, resp.Status, body)
		}
		return err
	}
}

func check(conn *grpc.ClientConn) call {
	return func(ctx context.Context, authorization string) error {
		_, err := healthpb.NewHealthClient(conn).Check(metadata.AppendToOutgoingContext(ctx, "authorization", authorization), new(healthpb.HealthCheckRequest))
		if status.Code(err) == codes.Unauthenticated {
			return errRefused
		}
		return err
	}
}

// certify writes site.pem, a self-signed certificate with its key, and returns a config that trusts it.
func certify(dir string) (*tls.Config, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	secret, keyErr := x509.MarshalPKCS8PrivateKey(key)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(both)
	return &tls.Config{RootCAs: roots}, errors.Join(certErr, keyErr, os.WriteFile(filepath.Join(dir, "site.pem"), both, 0o600))
}
