package users

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tenonfx/tenon/config"
)

type tokens struct {
	secret []byte
	ttl    time.Duration
}

func newTokens(s settings, cfg *config.Config) (*tokens, error) {
	secret, from := []byte(s.Secret), "users.secret"
	if s.Secret == "" {
		var err error
		from = filepath.Join(cfg.RunDir(), "jwt.secret")
		if secret, err = os.ReadFile(from); errors.Is(err, fs.ErrNotExist) {
			secret = []byte(rand.Text() + rand.Text())
			err = os.WriteFile(from, secret, 0o600)
		}
		if err != nil {
			return nil, fmt.Errorf("keep the secret that signs tokens: %w", err)
		}
	}
	if len(secret) < 32 {
		return nil, fmt.Errorf("%w: %s needs at least 32 bytes; remove it to get a random one", config.ErrInvalid, from)
	}
	return &tokens{secret, s.SessionTTL}, nil
}

func (t *tokens) sign(id int64) (string, error) {
	return jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.RegisteredClaims{
		Subject:   strconv.FormatInt(id, 10),
		ExpiresAt: jwt.NewNumericDate(time.Now().Add(t.ttl)),
	}).SignedString(t.secret)
}

func (t *tokens) verify(token string) (id int64, err error) {
	var claims jwt.RegisteredClaims
	key := func(*jwt.Token) (any, error) { return t.secret, nil }
	_, err = jwt.ParseWithClaims(token, &claims, key, jwt.WithValidMethods([]string{"HS256"}), jwt.WithExpirationRequired())
	if err != nil {
		return 0, err
	}
	return strconv.ParseInt(claims.Subject, 10, 64)
}
