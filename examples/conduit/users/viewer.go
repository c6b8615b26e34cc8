package users

import (
	"context"
	"errors"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/examples/conduit/db"
)

var errToken = fiber.NewError(fiber.StatusUnauthorized, "send a valid token as Authorization: Token <jwt>")

// Viewer is who sent the request. ID is 0 if it has no token; a bad token is a 401.
type Viewer struct{ ID int64 }

func newViewer(ctx context.Context, c *fiber.Ctx, t *tokens, d *db.DB) (*Viewer, error) {
	scheme, token, _ := strings.Cut(c.Get(fiber.HeaderAuthorization), " ")
	if scheme == "" {
		return &Viewer{}, nil
	}
	id, err := t.verify(token)
	if err != nil || !strings.EqualFold(scheme, "Token") {
		return nil, errToken
	}
	// Outside the transaction, so that a request doesn't hold up other writers before it has to.
	err = d.Read.QueryRowContext(ctx, `SELECT id FROM users WHERE id = ?`, id).Scan(&id)
	if errors.Is(err, db.ErrNotFound) {
		return nil, errToken
	}
	return &Viewer{ID: id}, err
}

func (v *Viewer) require(c *fiber.Ctx) error {
	if v.ID == 0 {
		return errToken
	}
	return c.Next()
}
