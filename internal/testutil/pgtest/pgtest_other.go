//go:build !unix

// Package pgtest runs a real PostgreSQL server inside a test, on loopback.
package pgtest

import "testing"

// Start skips the test.
func Start(t testing.TB) string {
	t.Skip("the tests start PostgreSQL only on Unix")
	return ""
}
