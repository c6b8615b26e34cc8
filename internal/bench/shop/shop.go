// Package shop is the app of BenchmarkScope, as "tenon gen" wires it.
package shop

import "go.uber.org/fx"

//go:generate go run -C ../../.. ./cmd/tenon gen internal/bench/shop

// Wiring returns the options that tenon gen wrote.
func Wiring() fx.Option { return wiring() }
