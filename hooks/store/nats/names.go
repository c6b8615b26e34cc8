package nats

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

// token stands for any name in a subject, a key or a stream's name. Its start is for people. Its
// hash keeps names apart, also where the server's file system ignores case.
func token(name string) string {
	readable := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' {
			return r
		}
		return '-'
	}, name)
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%.32s_%x", readable, sum[:10])
}

func (c *client) stream(hook string) string { return c.cfg.Prefix + "_" + token(hook) }
func (c *client) bucket() string            { return c.cfg.Prefix + "_cursors" }
func (c *client) bucketStream() string      { return "KV_" + c.bucket() }

func (c *client) subject(parts ...string) string {
	return c.cfg.Prefix + "." + strings.Join(parts, ".")
}

// key returns the subject of a key in the bucket, given as tokens or wildcards.
func (c *client) key(stream, name string) string {
	return "$KV." + c.bucket() + "." + stream + "." + name
}
