package function

import (
	"cmp"
	"encoding/json"
	"os"
	"sync"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
)

// contexts holds the values that functions keep, which outlive a replacement.
type contexts struct {
	mu         sync.Mutex
	global     *sandbox.Store
	turn       *sandbox.Turn
	own, flows map[string]*sandbox.Store
	kept       *roster // by the last keep
}

// host returns what f sees of its surroundings. The caller adds where its outputs go.
func (c *contexts) host(f Function, fns *Functions) sandbox.Host {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.global == nil {
		c.turn = sandbox.NewTurn()
		c.global, c.own, c.flows = sandbox.NewStore(), map[string]*sandbox.Store{}, map[string]*sandbox.Store{}
	}
	c.own[f.Name], c.flows[f.Flow] = cmp.Or(c.own[f.Name], sandbox.NewStore()), cmp.Or(c.flows[f.Flow], sandbox.NewStore())
	return sandbox.Host{
		Context: c.own[f.Name], Flow: c.flows[f.Flow], Global: c.global, Turn: c.turn, DefaultStores: fns.settings.DefaultStores,
		Env: func(name string) (json.RawMessage, bool) { return fns.variable(f, name) },
	}
}

// keep drops the values of all other functions and flows.
func (c *contexts) keep(all *roster) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.kept == all && len(c.own) <= len(all.functions) {
		return
	}
	c.kept = all
	c.own = lo.PickByKeys(c.own, lo.Map(all.functions, func(f Function, _ int) string { return f.Name }))
	c.flows = lo.PickByKeys(c.flows, lo.Map(all.functions, func(f Function, _ int) string { return f.Flow }))
}

// variable answers env.get.
func (fns *Functions) variable(f Function, name string) (json.RawMessage, bool) {
	if value, ok := f.Env[name]; ok {
		return value, true
	}
	code := f.code()
	value, ok := lo.Assign(fns.settings.Env, map[string]string{"NR_NODE_ID": code.ID, "NR_NODE_NAME": code.Name, "NR_FLOW_ID": f.Flow})[name]
	if !ok && name != "TENON_ADMIN_TOKEN" {
		_, isSet := os.LookupEnv(name)
		value = cmp.Or(os.Getenv(name), fns.config.Var(name))
		ok = isSet || value != ""
	}
	return quote(value), ok
}

func quote(text string) json.RawMessage { return lo.Must(json.Marshal(text)) }
