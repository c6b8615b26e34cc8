package articles

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	"github.com/tenonfx/tenon/examples/conduit/api"
	"github.com/tenonfx/tenon/examples/conduit/db"
	"github.com/tenonfx/tenon/examples/conduit/profiles"
	"github.com/tenonfx/tenon/examples/conduit/users"
	"github.com/tenonfx/tenon/extend/outbox"
)

// Store reads and writes articles for the viewer, in the request's transaction.
type Store struct {
	ctx    context.Context
	tx     *db.Tx
	viewer *users.Viewer
	outbox *outbox.Outbox
}

func newStore(ctx context.Context, tx *db.Tx, v *users.Viewer, box *outbox.Outbox) *Store {
	return &Store{ctx, tx, v, box}
}

const (
	columns = `SELECT a.id, revision, slug, title, description, body, tags, created_at, updated_at,
		EXISTS (SELECT 1 FROM favorites WHERE article = a.id AND user = ?1),
		(SELECT count(*) FROM favorites WHERE article = a.id), ` + profiles.Columns
	from = ` FROM articles a JOIN users u ON u.id = a.author `
)

func (a *article) fields() []any {
	return append([]any{&a.id, &a.revision, &a.Slug, &a.Title, &a.Description, &a.Body, &a.Tags,
		&a.CreatedAt, &a.UpdatedAt, &a.Favorited, &a.FavoritesCount}, a.Author.Fields()...)
}

// ID returns the id of the article with this slug, or db.ErrNotFound.
func (s *Store) ID(slug string) (int64, error) {
	return db.Value[int64](s.tx, `SELECT id FROM articles WHERE slug = ?`, slug)
}

func (s *Store) get(slug string) (article, error) {
	return db.One(s.tx, (*article).fields, columns+from+`WHERE slug = ?2`, s.viewer.ID, slug)
}

type filter struct {
	tag, author, favorited string
	feed                   bool
}

// find returns a page of the articles that match, newest first, and how many match in all.
func (s *Store) find(f filter, limit, offset int) (page []article, total int, err error) {
	const where = `WHERE (?2 = '' OR ?2 IN (SELECT value FROM json_each(tags)))
		AND (?3 = '' OR u.username = ?3)
		AND (?4 = '' OR a.id IN (SELECT article FROM favorites JOIN users f ON f.id = user WHERE f.username = ?4))
		AND (NOT ?5 OR author IN (SELECT followed FROM follows WHERE follower = ?1))`
	args := []any{s.viewer.ID, f.tag, f.author, f.favorited, f.feed}
	if total, err = db.Value[int](s.tx, `SELECT count(*)`+from+where, args...); err != nil {
		return nil, 0, err
	}
	page, err = db.All(s.tx, (*article).fields,
		columns+from+where+` ORDER BY a.id DESC LIMIT ?6 OFFSET ?7`, append(args, limit, offset)...)
	return page, total, err
}

// save makes d the content of a, which is new if it is zero, and returns its slug.
func (s *Store) save(a article, d draft) (slug string, err error) {
	if d.Title != a.Title {
		if a.Slug, err = s.freeSlug(a.id, d.Title); err != nil {
			return "", err
		}
	}
	action := "updated"
	if a.id == 0 {
		action = "created"
	}
	a.id, err = db.Value[int64](s.tx, `INSERT INTO articles VALUES (nullif(?1, 0), ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?9)
		ON CONFLICT (id) DO UPDATE SET revision = ?2, slug = ?4, title = ?5, description = ?6, body = ?7, tags = ?8, updated_at = ?9
		RETURNING id`, a.id, a.revision+1, s.viewer.ID, a.Slug, d.Title, d.Description, d.Body, d.Tags, api.Now())
	if err != nil {
		return "", err
	}
	return a.Slug, s.announce(action, a, d.Tags)
}

func (s *Store) remove(a article) error {
	if err := s.tx.Exec(`DELETE FROM articles WHERE id = ?`, a.id); err != nil {
		return err
	}
	return s.announce("deleted", a, nil)
}

// announce adds the event to the transaction, so that both are committed or neither.
func (s *Store) announce(action string, a article, tags []string) error {
	tx, err := s.tx.SQL()
	if err != nil {
		return err
	}
	change := Change{Action: action, Article: a.id, Revision: a.revision + 1, Author: s.viewer.ID, Slug: a.Slug, Tags: tags}
	sent, err := outbox.Emit(s.ctx, s.outbox, tx, Changed, change)
	// The client's next request should find its tags. If the store is away, they come later.
	s.tx.AfterCommit(func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
		return sent.Wait(ctx)
	})
	return err
}

func (s *Store) freeSlug(id int64, title string) (string, error) {
	slug := slugOf(title)
	taken, err := db.Value[bool](s.tx, `SELECT EXISTS (SELECT 1 FROM articles WHERE slug = ? AND id != ?)`, slug, id)
	if taken || slug == "feed" { // that path is the feed's
		slug += "-" + strings.ToLower(rand.Text()[:10])
	}
	return slug, err
}

func (s *Store) setFavorite(slug string, on bool) error {
	query := `DELETE FROM favorites WHERE user = ?1 AND article = (SELECT id FROM articles WHERE slug = ?2)`
	if on {
		query = `INSERT OR IGNORE INTO favorites SELECT id, ?1 FROM articles WHERE slug = ?2`
	}
	return s.tx.Exec(query, s.viewer.ID, slug)
}
