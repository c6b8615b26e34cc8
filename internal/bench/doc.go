// Package bench measures Tenon, through its public API, beside its peers. It is a module of its
// own, so that those stay out of the library's go.mod. docs/performance.md has the results.
package bench
