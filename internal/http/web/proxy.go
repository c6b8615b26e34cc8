package web

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"github.com/valyala/fasthttp"
)

// proxies is http.trustedProxies. It rewrites a request before any handler sees it, so that all
// who read the address or the headers agree.
type proxies struct {
	ranges []netip.Prefix
	unix   bool // a peer on a Unix socket is trusted
	header string
}

// parseProxies returns nil if the setting is not there.
func parseProxies(cfg Config) (*proxies, error) {
	if cfg.TrustedProxies == nil {
		return nil, nil
	}
	p := &proxies{header: cfg.ProxyHeader}
	for _, text := range cfg.TrustedProxies {
		if within, err := netip.ParsePrefix(text); err == nil {
			p.ranges = append(p.ranges, within)
		} else if addr, err := netip.ParseAddr(text); err == nil {
			p.ranges = append(p.ranges, netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen()))
		} else if text == "unix" {
			p.unix = true
		} else {
			return nil, fmt.Errorf(`%q is not an address, a range such as "10.0.0.0/8", or "unix"`, text)
		}
	}
	return p, nil
}

func (p *proxies) trust(addr netip.Addr) bool {
	return slices.ContainsFunc(p.ranges, func(within netip.Prefix) bool { return within.Contains(addr.Unmap().WithZone("")) })
}

// forwardedFacts are the headers from which Fiber takes the host and the scheme.
func forwardedFacts() []string {
	return []string{fiber.HeaderXForwardedHost, fiber.HeaderXForwardedProto, fiber.HeaderXForwardedProtocol, fiber.HeaderXForwardedSsl, fiber.HeaderXUrlScheme}
}

func (p *proxies) apply(fctx *fasthttp.RequestCtx, overUnix bool) {
	h := &fctx.Request.Header
	client, _ := netip.AddrFromSlice(fctx.RemoteIP())
	if !lo.Ternary(overUnix, p.unix, p.trust(client)) {
		for _, name := range append(forwardedFacts(), p.header, fiber.HeaderXForwardedFor, fiber.HeaderForwarded, "X-Real-Ip", "True-Client-Ip") {
			h.Del(name)
		}
		return
	}
	// Each proxy appends its peer, so only the right end is good. A client can put anything before that.
	var believed []string
	for _, hop := range slices.Backward(listed(h, p.header)) {
		addr, ok := parseHop(hop)
		if !ok {
			break
		}
		client, believed = addr.Addr().Unmap(), slices.Insert(believed, 0, addr.Addr().Unmap().String())
		fctx.SetRemoteAddr(net.TCPAddrFromAddrPort(netip.AddrPortFrom(client, addr.Port())))
		if !p.trust(client) {
			break
		}
	}
	for _, name := range forwardedFacts() {
		if values := listed(h, name); len(values) > 1 {
			h.Del(name)
			h.Set(name, values[max(len(values)-max(len(believed), 1), 0)])
		}
	}
	h.Del(fiber.HeaderXForwardedFor)
	if len(believed) > 0 {
		h.Set(fiber.HeaderXForwardedFor, strings.Join(believed, ", "))
	}
	for _, name := range []string{"X-Real-Ip", "True-Client-Ip"} { // net/http middleware often prefers these
		if h.Peek(name) != nil {
			h.Del(name)
			h.Set(name, client.Unmap().String())
		}
	}
}

// listed returns the items of a header, from all its lines.
func listed(h *fasthttp.RequestHeader, name string) (items []string) {
	for _, line := range h.PeekAll(name) {
		for item := range strings.SplitSeq(string(line), ",") {
			items = append(items, strings.TrimSpace(item))
		}
	}
	return lo.Compact(items)
}

// parseHop reads an address with or without a port, or an element of Forwarded.
func parseHop(text string) (netip.AddrPort, bool) {
	for pair := range strings.SplitSeq(text, ";") {
		if name, value, _ := strings.Cut(strings.TrimSpace(pair), "="); strings.EqualFold(name, "for") {
			text = strings.Trim(value, `"`)
		}
	}
	if addr, err := netip.ParseAddrPort(text); err == nil {
		return addr, true
	}
	addr, err := netip.ParseAddr(strings.Trim(text, "[]"))
	return netip.AddrPortFrom(addr, 0), err == nil
}
