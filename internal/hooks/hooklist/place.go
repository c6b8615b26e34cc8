package hooklist

import (
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// place is where an emit was made: in Go code, or else at text.
type place struct {
	pos  source.Pos
	text string
}

type knownPlace struct {
	place
	*kernel.Site
}

// maxPlaces is how many places of one hook stay resolved.
const maxPlaces = 8

// siteAt resolves a place, and keeps the latest few.
func (in *insert) siteAt(at place) *kernel.Site {
	known := lo.FromPtr(in.places.Load())
	for _, s := range known {
		if s.place == at {
			return s.Site
		}
	}
	text := at.text
	if text == "" {
		text = at.pos.String()
	}
	places := append([]knownPlace{{at, in.effect.Owner.EmitSite(in.effect.Event().Hook, text)}}, known[:min(len(known), maxPlaces-1)]...)
	in.places.Store(&places)
	return places[0].Site
}
