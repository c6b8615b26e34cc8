package globals

import (
	"crypto/hmac"
	"crypto/md5"  //nolint:gosec // scripts ask for it by name
	"crypto/sha1" //nolint:gosec // as above
	"crypto/sha256"
	"crypto/sha3"
	"crypto/sha512"
	"hash"
	"strings"
)

// digest returns nil for an algorithm that it doesn't have.
func digest(algorithm string, data, key []byte, keyed bool) []byte {
	newHash := map[string]func() hash.Hash{
		"md5": md5.New, "sha1": sha1.New, "sha224": sha256.New224, "sha256": sha256.New, "sha384": sha512.New384, "sha512": sha512.New,
		"sha3-256": func() hash.Hash { return sha3.New256() }, "sha3-512": func() hash.Hash { return sha3.New512() },
	}[strings.Replace(strings.ToLower(algorithm), "sha-", "sha", 1)]
	if newHash == nil {
		return nil
	}
	h := newHash()
	if keyed {
		h = hmac.New(newHash, key)
	}
	h.Write(data)
	return h.Sum(nil)
}
