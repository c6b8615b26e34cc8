// Package interop tests Tenon with the libraries that existing services use. It is a module of its
// own, so that those stay out of the library's go.mod.
package interop
