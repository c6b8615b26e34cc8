// Package service has three chained services on a singleton.
package service

// Store is the singleton.
type Store struct{ Name string }

// Repo is the first service of a scope.
type Repo struct{ Store *Store }

// Cart is the second.
type Cart struct{ Repo *Repo }

// Checkout is the third.
type Checkout struct{ Cart *Cart }

// NewStore returns the store.
//
//tenon:singleton
func NewStore() *Store { return &Store{Name: "shop"} }

// NewRepo returns a repository on s.
func NewRepo(s *Store) *Repo { return &Repo{s} }

// NewCart returns a cart on r.
func NewCart(r *Repo) *Cart { return &Cart{r} }

// NewCheckout returns a checkout of c.
func NewCheckout(c *Cart) *Checkout { return &Checkout{c} }
