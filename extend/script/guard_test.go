package script_test

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/app/apptest"
)

func TestEveryUsualWayToRefuseRefuses(t *testing.T) {
	t.Parallel()
	ways := map[string]int{
		`{ throw denied }`: 401,
		`{ throw Object.assign(new Error(), {statusCode: 403}) }`: 403,
		`next(denied)`:                                                 401,
		`{ next(denied); next() }`:                                     401,
		`{ next("sign in") }`:                                          500,
		`{ res.status(403); next("sign in") }`:                         403,
		`{ next({status: 429}) }`:                                      429,
		`Promise.reject(denied).then(() => next()).catch(next)`:        401,
		`{ Promise.resolve().then().then().then(() => next(denied)) }`: 401,
		`denied`:                             401,
		`new Error("no")`:                    500,
		`setTimeout(() => next(denied), 30)`: 401,
		`{ sleep(5).then(() => sleep(30)).then(() => res.status(403).end()) }`: 403,
		`{ app.service("none").ask().catch(next) }`:                            500,
		`{ res.status(401).json({}); next() }`:                                 401,
		`res.sendStatus(403)`:                                                  403,
		`{ setTimeout(next, 1e6) }`:                                            500,
		// These are no refusals.
		`{ setTimeout(next, 30) }`:         200,
		`next(null)`:                       200,
		`{ res.set("Allow", "GET") }`:      204,
		`{ sleep(5).then(() => app.env) }`: 204,
	}
	order := slices.Sorted(maps.Keys(ways))
	r := start(t, entry(`
		const denied = Object.assign(new Error("sign in"), {status: 401});
		let reached = 0;
		[(req, res, next) => `+strings.Join(order, ", (req, res, next) => ")+`].forEach((guard, i) => {
			app.http.use("guard" + i, guard, {onDemand: true});
			app.http.with("guard" + i).get("/" + i, () => ++reached);
		});
		app.http.get("/reached", () => reached);`), apptest.Set("script.timeLimit", "1s"))
	for i, way := range order {
		if got := r.Get("/" + strconv.Itoa(i)); got.Status != ways[way] {
			t.Errorf("%s: got %d %s, want %d", way, got.Status, got.Body, ways[way])
		}
	}
	r.want("/reached", 200, "2")
}
