package articles

import (
	"strconv"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/examples/conduit/api"
	"github.com/tenonfx/tenon/examples/conduit/users"
)

const maxPage = 100

type controller struct {
	store  *Store
	viewer *users.Viewer
}

func newController(s *Store, v *users.Viewer) *controller { return &controller{s, v} }

func (ctl *controller) list(c *fiber.Ctx) error {
	return ctl.page(c, filter{tag: c.Query("tag"), author: c.Query("author"), favorited: c.Query("favorited")})
}

func (ctl *controller) feed(c *fiber.Ctx) error { return ctl.page(c, filter{feed: true}) }

func (ctl *controller) page(c *fiber.Ctx, f filter) error {
	limit, badLimit := strconv.Atoi(c.Query("limit", "20"))
	offset, badOffset := strconv.Atoi(c.Query("offset", "0"))
	if err := api.Invalid(
		api.If(badLimit != nil || limit < 0, "limit must be a whole number, 0 or more"),
		api.If(badOffset != nil || offset < 0, "offset must be a whole number, 0 or more"),
	); err != nil {
		return err
	}
	page, total, err := ctl.store.find(f, min(limit, maxPage), offset)
	if err != nil {
		return err
	}
	return c.JSON(fiber.Map{"articles": page, "articlesCount": total})
}

func (ctl *controller) show(c *fiber.Ctx) error { return ctl.send(c, api.Param(c, "slug")) }

func (ctl *controller) create(c *fiber.Ctx) error {
	return ctl.save(c.Status(fiber.StatusCreated), article{})
}

func (ctl *controller) update(c *fiber.Ctx) error {
	a, err := ctl.own(c)
	if err != nil {
		return err
	}
	return ctl.save(c, a)
}

func (ctl *controller) remove(c *fiber.Ctx) error {
	a, err := ctl.own(c)
	if err != nil {
		return err
	}
	return ctl.store.remove(a)
}

func (ctl *controller) favorite(c *fiber.Ctx) error   { return ctl.setFavorite(c, true) }
func (ctl *controller) unfavorite(c *fiber.Ctx) error { return ctl.setFavorite(c, false) }

func (ctl *controller) setFavorite(c *fiber.Ctx, on bool) error {
	if err := ctl.store.setFavorite(api.Param(c, "slug"), on); err != nil {
		return err
	}
	return ctl.show(c)
}

// own returns the article in the path, if the viewer wrote it.
func (ctl *controller) own(c *fiber.Ctx) (article, error) {
	a, err := ctl.store.get(api.Param(c, "slug"))
	if err == nil && a.Author.ID != ctl.viewer.ID {
		err = fiber.NewError(fiber.StatusForbidden, "only its author may change an article")
	}
	return a, err
}

func (ctl *controller) save(c *fiber.Ctx, a article) error {
	d := a.draft
	if err := api.Bind(c, "article", &d); err != nil {
		return err
	}
	d.Tags = d.Tags.tidy()
	if err := d.validate(); err != nil {
		return err
	}
	slug, err := ctl.store.save(a, d)
	if err != nil {
		return err
	}
	return ctl.send(c, slug)
}

func (ctl *controller) send(c *fiber.Ctx, slug string) error {
	a, err := ctl.store.get(slug)
	if err != nil {
		return err
	}
	return c.JSON(fiber.Map{"article": a})
}
