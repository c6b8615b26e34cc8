package scope

import (
	"errors"
	"reflect"
)

// argument returns what the constructor of c gets for p.
func (s *Scope) argument(c *cell, p *param) (reflect.Value, error) {
	switch p.from {
	case fromService:
		return s.linkedValue(c, p)
	case fromContext:
		return reflect.ValueOf(s.contextFor(c)), nil
	case fromFactory:
		return s.factory(c, p.svc), nil
	case fromFields:
		in := reflect.New(p.typ).Elem()
		for _, field := range p.fields {
			v, err := s.argument(c, field)
			if err != nil {
				return v, err
			}
			in.Field(field.index).Set(v)
		}
		return in, nil
	case fromPublic:
		return s.publicValue(c, p)
	case absent:
	}
	return reflect.Zero(p.typ), nil
}

func (s *Scope) factory(c *cell, svc *service) reflect.Value {
	return makeFactory(svc.typ, func() (reflect.Value, error) { return s.resolve(s.ctx, svc, c) })
}

func (s *Scope) publicValue(c *cell, p *param) (reflect.Value, error) {
	svc, err := s.public(s.ctx, s.r.wanted(p), c, p.optional)
	switch {
	case err != nil || svc == nil:
		return reflect.Zero(p.typ), err
	case svc.typ != p.typ:
		return s.factory(c, svc), nil
	}
	return s.resolve(s.ctx, svc, c)
}

func (s *Scope) linkedValue(c *cell, p *param) (reflect.Value, error) {
	switch {
	case p.group != "":
		// Groups come shuffled, so constructors sort them. Each needs its own copy for that.
		return reflect.AppendSlice(reflect.Zero(p.typ), p.svc.value), nil
	case p.svc.life == singleton:
		return p.svc.value, nil
	}
	v, err := s.resolve(s.ctx, p.svc, c)
	if p.optional && p.svc.life == given && errors.Is(err, ErrMissing) {
		return reflect.Zero(p.typ), nil
	}
	return v, err
}
