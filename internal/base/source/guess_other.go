//go:build !amd64 || !gc || purego

package source

// GuessOuter has no cheap way to find the place here, and gives none.
func GuessOuter() Pos { return 0 }
