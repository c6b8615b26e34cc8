package hooklist

import (
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// place is where an emit was made: in Go code, or else at text.
type place struct {
	pos  source.Pos
	text string
}

type site struct {
	place
	*kernel.Site
}

// maxSites is how many places of one hook stay resolved.
const maxSites = 8

func (in *insert) knownSites() []site {
	if sites := in.sites.Load(); sites != nil {
		return *sites
	}
	return nil
}

// knownSite returns nil for a place that has not been resolved.
func (in *insert) knownSite(at place) *kernel.Site {
	for _, s := range in.knownSites() {
		if s.place == at {
			return s.Site
		}
	}
	return nil
}

// siteAt resolves a place, and keeps the latest few.
func (in *insert) siteAt(at place) *kernel.Site {
	if s := in.knownSite(at); s != nil {
		return s
	}
	known := in.knownSites()
	text := at.text
	if text == "" {
		text = at.pos.String()
	}
	sites := append([]site{{at, in.effect.Owner.EmitSite(in.effect.Event().Hook, text)}}, known[:min(len(known), maxSites-1)]...)
	in.sites.Store(&sites)
	return sites[0].Site
}
