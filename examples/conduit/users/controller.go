package users

import (
	"database/sql"
	"errors"
	"net/mail"

	"github.com/gofiber/fiber/v2"
	"golang.org/x/crypto/bcrypt"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/examples/conduit/api"
	"github.com/tenonfx/tenon/examples/conduit/db"
)

type user struct {
	Email    string `json:"email"`
	Username string `json:"username"`
	Bio      string `json:"bio"`
	Image    string `json:"image"`
	Token    string `json:"token"`
}

func (u *user) fields() []any { return []any{&u.Email, &u.Username, &u.Bio, &u.Image} }

const byID = `SELECT email, username, bio, image FROM users WHERE id = ?`

// controller doesn't take the Viewer: an expired token must not stop anyone from signing in.
type controller struct {
	db     *db.DB
	tx     *db.Tx
	tokens *tokens
	cost   int
}

func newController(d *db.DB, tx *db.Tx, t *tokens, s settings) *controller {
	return &controller{d, tx, t, s.BcryptCost}
}

func (ctl *controller) register(c *fiber.Ctx) error {
	return ctl.save(c.Status(fiber.StatusCreated), 0)
}

func (ctl *controller) update(c *fiber.Ctx) error {
	v, err := di.Get[*Viewer](c.UserContext())
	if err != nil {
		return err
	}
	return ctl.save(c, v.ID)
}

func (ctl *controller) show(c *fiber.Ctx) error {
	v, err := di.Get[*Viewer](c.UserContext())
	if err != nil {
		return err
	}
	u, err := db.One(ctl.tx, (*user).fields, byID, v.ID)
	if err != nil {
		return err
	}
	return ctl.send(c, v.ID, u)
}

// login stays out of the transaction: bcrypt is slow, and other writers would wait for it.
func (ctl *controller) login(c *fiber.Ctx) error {
	var in struct{ Email, Password string }
	if err := api.Bind(c, "user", &in); err != nil {
		return err
	}
	if err := api.Invalid(api.Blank("email", in.Email), api.Blank("password", in.Password)); err != nil {
		return err
	}
	var u user
	var id int64
	var hash []byte
	err := ctl.db.Read.QueryRowContext(c.UserContext(),
		`SELECT email, username, bio, image, id, hash FROM users WHERE email = ?`, in.Email,
	).Scan(append(u.fields(), &id, &hash)...)
	if err != nil && !errors.Is(err, db.ErrNotFound) {
		return err
	}
	if bcrypt.CompareHashAndPassword(hash, []byte(in.Password)) != nil {
		return fiber.NewError(fiber.StatusUnauthorized, "email or password is wrong")
	}
	return ctl.send(c, id, u)
}

// save lays the request's fields over the user with this id, or over a new one if it is 0.
func (ctl *controller) save(c *fiber.Ctx, id int64) error {
	hash, err := ctl.hash(c, id == 0) // before the transaction begins
	if err != nil {
		return err
	}
	var u user
	if id != 0 {
		if u, err = db.One(ctl.tx, (*user).fields, byID, id); err != nil {
			return err
		}
	}
	if err := api.Bind(c, "user", &u); err != nil {
		return err
	}
	if err := ctl.validate(id, u); err != nil {
		return err
	}
	query := `UPDATE users SET email = ?, username = ?, bio = ?, image = ?, hash = coalesce(?, hash) WHERE id = ? RETURNING id`
	if id == 0 {
		query = `INSERT INTO users (email, username, bio, image, hash, id) VALUES (?, ?, ?, ?, ?, nullif(?, 0)) RETURNING id`
	}
	if id, err = db.Value[int64](ctl.tx, query, u.Email, u.Username, u.Bio, u.Image, hash, id); err != nil {
		return err
	}
	return ctl.send(c, id, u)
}

// hash returns that of the request's password, or NULL if it has none and needs none.
func (ctl *controller) hash(c *fiber.Ctx, required bool) (hash sql.Null[[]byte], err error) {
	var in struct{ Password string }
	if err := api.Bind(c, "user", &in); err != nil || in.Password == "" && !required {
		return hash, err
	}
	tooLong := api.If(len(in.Password) > 72, "password is longer than 72 bytes")
	if err := api.Invalid(api.Blank("password", in.Password), tooLong); err != nil {
		return hash, err
	}
	hash.V, err = bcrypt.GenerateFromPassword([]byte(in.Password), ctl.cost)
	hash.Valid = true
	return hash, err
}

func (ctl *controller) validate(id int64, u user) error {
	taken, err := db.One(ctl.tx, func(t *[2]bool) []any { return []any{&t[0], &t[1]} }, `SELECT
		EXISTS (SELECT 1 FROM users WHERE id != ?1 AND email = ?2),
		EXISTS (SELECT 1 FROM users WHERE id != ?1 AND username = ?3)`, id, u.Email, u.Username)
	if err != nil {
		return err
	}
	address, err := mail.ParseAddress(u.Email)
	return api.Invalid(
		api.If(err != nil || address.Address != u.Email, "email is invalid"),
		api.If(taken[0], "email is taken"),
		api.Blank("username", u.Username),
		api.If(len(u.Username) > 100, "username is longer than 100 bytes"),
		api.If(taken[1], "username is taken"),
	)
}

func (ctl *controller) send(c *fiber.Ctx, id int64, u user) (err error) {
	if u.Token, err = ctl.tokens.sign(id); err != nil {
		return err
	}
	return c.JSON(fiber.Map{"user": u})
}
