//go:build gc && !purego

package source

// GuessOuter is a hundred times cheaper than Outer, as it only follows a frame pointer. It gives
// another place if one of the calls was inlined or went through a wrapper, so trust it only if
// Outer has given the same before.
func GuessOuter() Pos
